#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    // A form feed parts modules, so that linking is fuzzed too.
    let modules =
        Vec::from_iter(text.split('\x0c').map(|text| ifds_llvm::Module::new("a.ll", text)));
    if let Ok(linked) = ifds_llvm::read(&modules) {
        ifds_fuzz::analyse(linked.program);
    }
});
