//! What a compiler does without being told, and clang has to be told.

use std::path::Path;

use super::compiler::{Compiler, Family, newest};
use super::flag_tables::VISIBLE_SANITISERS;
use super::flags::{Flags, path_flag};
use crate::load::recipe::{Recipe, Shim};
use crate::load::unit::Language;

/// Headers that come with gcc, and with clang only in another package or not at all.
const GCC_HEADERS: [&str; 2] = ["omp.h", "quadmath.h"];

/// gcc goes on 32 times as long as clang before it gives up on a constant expression.
const GCC_CONSTEXPR_LIMIT: &str = "-fconstexpr-steps=33554432";

/// The recipe for `source`. What cannot be followed is added to the dropped flags.
pub fn recipe(compiler: &Compiler, flags: &mut Flags, source: &Path, language: Language) -> Recipe {
    // gcc ignores a standard of the other language.
    let is_cpp = language == Language::Cpp;
    flags.kept.retain(|flag| !flag.starts_with("-std=") || flag.contains("++") == is_cpp);
    let mut recipe = Recipe::default();
    add_defaults(&mut recipe, compiler, flags, language);
    add_optimisation(&mut recipe, flags);
    add_sanitisers(&mut recipe, compiler, flags);
    add_file_name(&mut recipe, flags, source);
    add_architecture(&mut recipe, flags);
    recipe.flags.clone_from(&flags.kept);
    add_headers(&mut recipe, compiler, flags, language);
    recipe
}

fn add_defaults(recipe: &mut Recipe, compiler: &Compiler, flags: &Flags, language: Language) {
    let (implied, standard) = (&mut recipe.implied, compiler.default_standard(language));
    let triple = compiler.triple.as_deref().filter(|_| !flags.has(&["--target=*"]));
    implied.extend(triple.map(|triple| format!("--target={triple}")));
    let standard = standard.filter(|_| !flags.has(&["-ansi"]));
    implied.extend(standard.map(|standard| format!("-std={standard}")));
    if compiler.family != Family::Gcc {
        return;
    }
    if compiler.version.is_some_and(|version| version < 10) && language == Language::C {
        implied.push("-fcommon".into());
    }
    if language == Language::Cpp {
        implied.push(GCC_CONSTEXPR_LIMIT.into());
    }
    let year = flags.values("-std=").next_back().or(standard).and_then(|it| it.split_once("++"));
    if year.is_some_and(|(_, year)| !["98", "03", "0x", "11"].contains(&year)) {
        implied.push("-fsized-deallocation".into());
    }
    // The ABI for ARM without an operating system leaves the size of an enum to the compiler.
    let is_bare = |triple: &str| triple.ends_with("-eabi") || triple.ends_with("-eabihf");
    if triple.is_some_and(|triple| triple.starts_with("arm") && is_bare(triple)) {
        implied.push("-fshort-enums".into());
    }
}

/// We compile without optimisation, but the source sees the macros of its own level.
fn add_optimisation(recipe: &mut Recipe, flags: &Flags) {
    let Some(level) = flags.optimisation.as_deref().filter(|&level| level != "0") else { return };
    recipe.implied.push("-D__OPTIMIZE__".into());
    match level {
        "s" | "z" => recipe.implied.push("-D__OPTIMIZE_SIZE__".into()),
        "fast" => recipe.implied.push("-ffast-math".into()),
        _ => {}
    }
    if !flags.forbids_inlining {
        recipe.implied.push("-U__NO_INLINE__".into());
    }
    if !flags.has(&["-nostdinc", "-nostdlibinc"]) {
        recipe.shims.push(Shim::unfortified_libc());
    }
}

/// The checks themselves would only hide the program.
fn add_sanitisers(recipe: &mut Recipe, compiler: &Compiler, flags: &mut Flags) {
    for (name, gcc_macro) in VISIBLE_SANITISERS {
        if !flags.sanitisers.iter().any(|given| given == name) {
        } else if compiler.family == Family::Gcc {
            recipe.implied.push(format!("-D{gcc_macro}"));
        } else {
            flags.dropped.push(format!("-fsanitize={name}"));
        }
    }
}

/// We name the source from another directory, which must not show in `__FILE__`.
fn add_file_name(recipe: &mut Recipe, flags: &Flags, source: &Path) {
    let Some(spelling) = &flags.spelling else { return };
    let mapped = flags.prefix_maps.iter().rev().find_map(|map| {
        let (old, new) = map.split_once('=')?;
        Some(format!("{new}{}", spelling.strip_prefix(old)?))
    });
    let (ours, theirs) = (source.display().to_string(), mapped.unwrap_or(spelling.clone()));
    let is_meant = Path::new(spelling).file_name() == source.file_name();
    if is_meant && ours != theirs && !ours.contains('=') && !theirs.contains('\0') {
        recipe.implied.push(format!("-fmacro-prefix-map={ours}={theirs}"));
    }
}

/// Only Apple's compilers take `-arch`, and one file of IR is for one processor.
fn add_architecture(recipe: &mut Recipe, flags: &mut Flags) {
    let is_name = |name: &String| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let first = flags.architectures.first().filter(|name| is_name(name));
    let followed = first.filter(|_| cfg!(target_os = "macos") && !flags.has(&["--target=*"]));
    recipe.implied.extend(followed.map(|name| format!("--target={name}-apple-macosx")));
    let others = flags.architectures.iter().filter(|&name| Some(name) != followed);
    let others = Vec::from_iter(others.map(|name| format!("-arch {name}")));
    flags.dropped.extend(others);
}

/// The headers that are installed with the compiler. They are searched after the command's own.
fn add_headers(recipe: &mut Recipe, compiler: &Compiler, flags: &Flags, language: Language) {
    if flags.has(&["-nostdinc"]) {
        return;
    }
    for name in GCC_HEADERS {
        let path = compiler.library.as_ref().map(|library| library.join("include").join(name));
        let path = path.filter(|path| path.is_file());
        recipe.shims.extend(path.and_then(|path| Shim::borrowed_from_gcc(name, &path)));
    }
    let (Some(prefix), Some(triple)) = (&compiler.prefix, &compiler.triple) else { return };
    let roots = [prefix.join(triple), prefix.join("lib").join(triple)];
    let mut cpp_parents = Vec::from_iter(roots.iter().map(|root| root.join("include/c++")));
    cpp_parents.extend(compiler.library.as_ref().map(|library| library.join("include")));
    let cpp = cpp_parents.iter().find_map(|parent| {
        newest(parent, compiler.version).or(Some(parent.join("c++")).filter(|path| path.is_dir()))
    });
    if let Some(cpp) = cpp
        && language == Language::Cpp
        && !flags.has(&["-nostdinc++", "-stdlib=libc++"])
    {
        recipe.flags.push("-nostdinc++".into());
        let directories = [cpp.clone(), cpp.join(triple), cpp.join("backward")];
        recipe.flags.extend(directories.iter().map(|path| path_flag("-isystem", path)));
    }
    if flags.has(&["--sysroot=*", "-isysroot*", "-nostdlibinc"]) {
        return;
    }
    let sysroots = [roots[0].join("sysroot"), roots[0].join("libc"), prefix.join("sysroot")];
    let libc = roots.iter().map(|root| root.join("include")).find(|it| it.join("stdio.h").exists());
    if let Some(sysroot) = sysroots.iter().find(|root| root.join("usr/include").is_dir()) {
        recipe.implied.push(path_flag("--sysroot=", sysroot));
    } else if let Some(libc) = libc.filter(|_| !is_found_by_clang(prefix, triple)) {
        recipe.flags.extend(["-nostdlibinc".into(), path_flag("-idirafter", &libc)]);
    }
}

/// A distribution's cross compilers for Linux share `/usr/include`, and clang knows their layout.
fn is_found_by_clang(prefix: &Path, triple: &str) -> bool {
    prefix == "/usr" && triple.contains("-linux-gnu")
}
