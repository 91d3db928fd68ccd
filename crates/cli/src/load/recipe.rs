//! How clang gives a file of a build the meaning that the build's own compiler gives it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Recipe {
    /// Flags for what the build's compiler does unasked. The others override them.
    pub implied: Vec<String>,
    /// Each is one word.
    pub flags: Vec<String>,
    pub forced_headers: Vec<PathBuf>,
    pub shims: Vec<Shim>,
}

/// A header of our own that is found before the system's header of that name.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Shim {
    pub name: &'static str,
    pub text: String,
}

impl Recipe {
    /// The flags that can be left out one by one.
    pub fn optional_flags(&self) -> impl DoubleEndedIterator<Item = &String> {
        let is_optional = |flag: &&String| {
            !["-D", "-U", "-I", "-i", "-fmacro-prefix-map"].iter().any(|it| flag.starts_with(it))
        };
        self.implied.iter().chain(&self.flags).filter(is_optional)
    }

    pub fn without(&self, flag: &str) -> Self {
        let mut recipe = self.clone();
        recipe.implied.retain(|other| other != flag);
        recipe.flags.retain(|other| other != flag);
        recipe
    }

    /// They go straight to the front end, since the driver would prefer a precompiled header that
    /// lies beside one, whichever compiler made it and however old it is.
    pub fn header_flags(&self) -> impl Iterator<Item = OsString> {
        self.forced_headers.iter().flat_map(|header| {
            ["-Xclang".into(), "-include".into(), "-Xclang".into(), as_operand(header).into()]
        })
    }
}

/// `path` in a form that clang takes neither for a flag nor for a file of flags.
pub fn as_operand(path: &Path) -> PathBuf {
    let is_odd = matches!(path.as_os_str().as_encoded_bytes(), [b'-' | b'@', ..]);
    if is_odd { Path::new(".").join(path) } else { path.into() }
}

impl Shim {
    /// In an optimised build with `_FORTIFY_SOURCE`, glibc wraps `strcpy` and its kin in functions
    /// of its headers, and findings would be reported there. This hides the macro from glibc alone.
    pub fn unfortified_libc() -> Self {
        let text = "\
            #pragma push_macro(\"_FORTIFY_SOURCE\")\n\
            #undef _FORTIFY_SOURCE\n\
            #if __has_include_next(<features.h>)\n\
            #include_next <features.h>\n\
            #endif\n\
            #pragma pop_macro(\"_FORTIFY_SOURCE\")\n";
        Self { name: "features.h", text: text.into() }
    }

    /// gcc's header at `path`, for a clang that has none called `name`.
    pub fn borrowed_from_gcc(name: &'static str, path: &Path) -> Option<Self> {
        let path = path.to_str().filter(|path| !path.contains(['"', '\n', '\r']))?;
        // Only gcc's `malloc` attribute takes arguments.
        let text = format!(
            "#if __has_include_next(<{name}>)\n\
             #include_next <{name}>\n\
             #else\n\
             #define __malloc__(...)\n\
             #include \"{path}\"\n\
             #undef __malloc__\n\
             #endif\n"
        );
        Some(Self { name, text })
    }
}
