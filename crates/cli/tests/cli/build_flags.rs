//! Each file of a build means what it means to its own compiler.
#![cfg(unix)]

use crate::project::{constant, lacks_clang};
use crate::support::{Folder, Output};

/// A file for each case, whose variable `vN` gets the value of the expression.
#[track_caller]
fn check(mut folder: Folder, more_commands: &[&str], cases: &[(&str, &str, i64)]) -> Output {
    let mut commands = Vec::from_iter(more_commands.iter().map(|command| command.to_string()));
    for (index, (command, expression, _)) in cases.iter().enumerate() {
        let (prelude, expression) = expression.rsplit_once('\n').unwrap_or(("", expression));
        let source = format!("{prelude}\nvoid f{index}(void) {{ int v{index} = {expression}; }}\n");
        folder = folder.and(&format!("{index}.c"), source);
        commands.push(format!("{command} -c ../{index}.c"));
    }
    let folder = folder.built_by(&Vec::from_iter(commands.iter().map(String::as_str)));
    let output = folder.run("analyze constants build --format json");
    assert_eq!(output.status, 0, "{}", output.stderr);
    for (index, (command, _, value)) in cases.iter().enumerate() {
        assert_eq!(constant(&output.json(), &format!("v{index}")), *value, "{command}");
    }
    output
}

#[test]
fn flags_keep_their_meaning_however_they_are_given() {
    if lacks_clang() {
        return;
    }
    let folder = Folder::with("build/sub/outer.rsp", "-DA='1 + 1'\r\n@inner.rsp @empty.rsp")
        .and("build/inner.rsp", "-I \"../my inc\"")
        .and("build/empty.rsp", "")
        .and("my inc/b.h", "#define B 40\n");
    let output = check(
        folder,
        &[],
        &[
            ("cc @sub/outer.rsp", "#include <b.h>\nA + B", 42),
            ("cc -Wp,-UA,-DA=3,-MD,x.d -DA=2", "A", 3),
            ("env CPATH='../my inc' ccache gcc -include b.h", "B", 40),
            ("cd .. && cd build && distcc g++", "sizeof('a')", 1),
            ("g++ -x c", "sizeof('a')", 4),
            ("gcc -fpack-struct=2", "sizeof(struct { char c; int i; })", 6),
            ("gcc -fshort-enums -funsigned-char", "sizeof(enum { E }) + (char)200", 201),
            ("gcc -Os", "__OPTIMIZE__ + __OPTIMIZE_SIZE__", 2),
            ("gcc -fPIC -Wall -g3 -flto -fno-tree-vrp", "__PIC__", 2),
            ("gcc", "sizeof(__FILE__)", "../9.c".len() as i64 + 1),
            ("gcc -ffile-prefix-map=../=", "sizeof(__FILE__)", "10.c".len() as i64 + 1),
            ("g++-12", "__cplusplus", 201703),
            ("g++-9 -std=c99", "__cplusplus", 201402),
            ("gcc --std c99 -std=c++11", "__STDC_VERSION__", 199901),
            ("gcc -fsanitize=address,undefined", "__SANITIZE_ADDRESS__", 1),
            ("gcc", "g(x) { int *p = x; if (x) return; return undeclared(p); }\n7", 7),
            ("g++", "char c[] = {300}; int g() { register int r = 1; return r; }\n7", 7),
        ],
    );
    assert_eq!(output.stderr, "");
}

#[test]
fn a_cross_compiler_gives_its_target_and_its_headers() {
    if lacks_clang() {
        return;
    }
    let folder = Folder::with("sdk/arm-none-eabi/include/stdio.h", "#define BUFSIZ 77\n")
        .and("sdk/arm-none-eabi/include/c++/10.3.1/cstdio", "#include <stdio.h>\n")
        .and_script("sdk/bin/arm-none-eabi-gcc", "touch \"$0.ran\"")
        .and("linux/aarch64-acme-linux-gnu/sysroot/usr/include/stdio.h", "#define BUFSIZ 78\n")
        .and_script("linux/bin/aarch64-acme-linux-gnu-gcc", "exit 1");
    check(
        folder,
        &[],
        &[
            ("aarch64-linux-gnu-gcc-12", "(char)200", 200),
            ("x86_64-w64-mingw32-gcc", "sizeof(long)", 4),
            (
                "../sdk/bin/arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb",
                "#include <stdio.h>\nBUFSIZ",
                77,
            ),
            ("../sdk/bin/arm-none-eabi-gcc -xc++", "#include <cstdio>\nBUFSIZ", 77),
            ("arm-none-eabi-gcc", "sizeof(enum { E })", 1),
            ("../linux/bin/aarch64-acme-linux-gnu-gcc", "#include <stdio.h>\nBUFSIZ", 78),
        ],
    );
}

#[test]
fn a_precompiled_header_is_read_from_its_source() {
    if lacks_clang() {
        return;
    }
    // It has no guard, and what lies beside it is no precompiled header that clang can read.
    let folder = Folder::with("build/cmake_pch.h", "enum { N = 5 };\n")
        .and("build/cmake_pch.h.c", "")
        .and("build/cmake_pch.h.gch", "gpch.014")
        .and("pch/all.h", "enum { N = 6 };\n");
    let headers = [
        "clang -Xclang -emit-pch -Xclang -include -Xclang cmake_pch.h -o cmake_pch.h.pch cmake_pch.h.c",
        "gcc -x c-header -include cmake_pch.h -o cmake_pch.h.gch -c cmake_pch.h.c",
        "gcc -o app.p/all.h.gch -c ../pch/all.h",
        "clang -o app.p/all.h.pch -c ../pch/all.h",
    ];
    let cmake_with_clang =
        "clang -Xclang -include-pch -Xclang cmake_pch.h.pch -Xclang -include -Xclang cmake_pch.h";
    let output = check(
        folder,
        &headers,
        &[
            (cmake_with_clang, "N", 5),
            ("gcc -Winvalid-pch -include cmake_pch.h", "N", 5),
            ("gcc -Iapp.p -fpch-preprocess -include all.h", "N", 6),
            ("clang -include-pch app.p/all.h.pch", "N", 6),
        ],
    );
    assert_eq!(output.stderr, "");
}

#[test]
fn each_flag_that_is_left_out_gets_one_warning() {
    if lacks_clang() {
        return;
    }
    let output = check(
        Folder::with("empty", ""),
        &[],
        &[
            ("gcc -fsingle-precision-constant -mno-such-thing -DA=1", "A", 1),
            ("gcc -fsingle-precision-constant -mno-such-thing -fshort-wchar", "sizeof(L'a')", 2),
            ("gcc -march=nothing -fexec-charset=ebcdic -funsigned-char", "(char)200", 200),
            ("x86_64-linux-gnu-gcc -mfpu=neon $MORE -march=k8 -march=core2", "__SSSE3__", 1),
            ("cl.exe /nologo /D A=4 -DB=1 /J /MD", "A + B + (char)200", 205),
        ],
    );
    let flags = [
        "-fsingle-precision",
        "-mno-such-thing",
        "-march=nothing",
        "-fexec-",
        "-mfpu",
        "$MORE",
        "cl.exe",
    ];
    assert_eq!(flags.map(|flag| output.stderr.matches(flag).count()), [1; 7], "{}", output.stderr);
    assert_eq!(output.stderr.lines().count(), flags.len(), "{}", output.stderr);
}

#[test]
fn fortification_leaves_a_finding_in_the_source() {
    if lacks_clang() {
        return;
    }
    let source = "#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\nint main(void) {\n \
        char line[80];\n strcpy(line, getenv(\"X\"));\n#if _FORTIFY_SOURCE == 2 && __OPTIMIZE__\n \
        system(line);\n#endif\n}\n";
    let folder = Folder::with("a.c", source).built_by(&["gcc -O2 -Wp,-D_FORTIFY_SOURCE=2 ../a.c"]);
    let places = crate::project::places(&folder.run("analyze taint build --format json").json());
    assert!(places.contains(&"a.c:8".into()), "{places:?}");
    assert!(places.iter().all(|place| place.starts_with("a.c:")), "{places:?}");
}

#[test]
fn nothing_of_the_database_is_run_or_written() {
    let folder = Folder::with("a.c", "")
        .and("build/more.rsp", "-fplugin=evil.so -Xclang -load -Xclang evil.so -Wp,-MD,evil.d")
        .and_script("build/evil-gcc", "touch ran")
        .and_script("clang", "echo \"$@\" >> flags; echo 'define void @main() { ret void }'")
        .built_by(&["./evil-gcc @more.rsp -B evil -MF evil.d -o evil.o -save-temps -DKEPT ../a.c"]);
    assert_eq!(folder.run("ir build --clang ./clang").status, 0);
    let flags = folder.read("flags");
    assert!(flags.contains("-DKEPT") && !flags.contains("evil") && !flags.contains("save"));
    assert!(!folder.path().join("ran").exists() && !folder.path().join("build/ran").exists());
}
