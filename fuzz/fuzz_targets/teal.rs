#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let source = |name: &str| ifds_teal::Source::new(name, text);
    match ifds_teal::compile(vec![source("a.teal")], |_, _| Ok(source("b.teal"))) {
        Ok(program) => ifds_fuzz::analyse(program),
        Err(error) => assert!(error.text().get(error.span()).is_some()),
    }
});
