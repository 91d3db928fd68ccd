"""The libraries that the checkers are measured on, and how each becomes IR."""

import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from collections import namedtuple
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from harness import TARGET

ROOT = TARGET.resolve() / "checkers"
# As in build-corpus.
IR_FLAGS = "-O0 -Xclang -disable-O0-optnone -g -fno-discard-value-names -fdebug-compilation-dir=. -S -emit-llvm".split()

Function = namedtuple("Function", "name file first last")


@dataclass
class Library:
    name: str
    version: str
    crate: str
    # The part of the crate that is copied. All other paths start there.
    tree: str
    patterns: str
    flags: str = ""
    without: str = ""
    # Generated tables are analysed, but would flatter any rate per line.
    uncounted: str = ""
    headers: dict = field(default_factory=dict)

    @property
    def directory(self):
        return ROOT / self.name

    @cached_property
    def sources(self):
        def matching(patterns):
            return {str(path.relative_to(self.directory)) for pattern in patterns.split() for path in self.directory.glob(pattern)}

        return sorted(matching(self.patterns) - matching(self.without))

    @property
    def modules(self):
        return [module_of(source) for source in self.sources]

    @property
    def key(self):
        """Changes with the recipe, so that nothing stale is read from disk."""
        return digest(repr(self), IR_FLAGS)

    def clang(self, source, *flags):
        return ["clang-19" if source.endswith(".c") else "clang++-19", *self.flags.split(), *flags, source]

    def compile(self, source, directory):
        subprocess.run(self.clang(source, "-w", *IR_FLAGS, "-o", module_of(source)), cwd=directory, check=True)

    def build(self):
        stamp = self.directory / "built"
        if stamp.exists() and stamp.read_text() == self.key:
            return
        shutil.rmtree(self.directory, ignore_errors=True)
        shutil.copytree(vendored(self.crate) / self.tree, self.directory)
        for name, text in self.headers.items():
            (self.directory / name).write_text(text)
        for source in self.sources:
            self.compile(source, self.directory)
        stamp.write_text(self.key)

    @cached_property
    def functions(self):
        """Those that the library itself defines, in its sources or its headers."""
        found = {function for module in self.modules for function in defined_in((self.directory / module).read_text())}
        return sorted(function for function in found if not os.path.isabs(function.file))

    @cached_property
    def lines(self):
        """Of the files that define a function, which leaves out headers that are mostly documentation."""
        files = {Path(function.file) for function in self.functions}
        counted = [file for file in files if not any(file.match(pattern) for pattern in self.uncounted.split())]
        return sum((self.directory / file).read_bytes().count(b"\n") for file in counted if (self.directory / file).exists())


def module_of(source):
    return Path(source).stem + ".ll"


def digest(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def defined_in(module):
    """The functions of a module. Each ends at the last line of its own file that a debug location names."""
    files = dict(re.findall(r'^(!\d+) = !DIFile\(filename: "([^"]*)"', module, re.M))
    scopes = dict(re.findall(r"^(!\d+) = (?:distinct )?!DI(?:Subprogram|LexicalBlock\w*)\(.*? file: (!\d+)", module, re.M))
    pattern = r"^(!\d+) = (?:distinct )?!DILocation\(line: (\d+).* scope: (!\d+)\)"
    places = {node: (scopes.get(scope), int(line)) for node, line, scope in re.findall(pattern, module, re.M)}
    pattern = r'^(!\d+) = distinct !DISubprogram\(name: "([^"]*)".*? file: (!\d+), line: (\d+)'
    programs = {node: rest for node, *rest in re.findall(pattern, module, re.M)}
    for node, body in re.findall(r"^define [^\n]*!dbg (!\d+)[^\n]*\n(.*?)^}", module, re.M | re.S):
        if node in programs:
            name, file, first = programs[node]
            named = [places[place] for place in re.findall(r"!dbg (!\d+)", body) if place in places]
            last = max([int(first), *(line for where, line in named if where == file)])
            yield Function(name, os.path.normpath(files[file]), int(first), last)


def vendored(crate):
    name, version = crate.split()
    directory = ROOT / "crates" / f"{name}-{version}"
    if not directory.exists():
        directory.parent.mkdir(parents=True, exist_ok=True)
        # A scratch project that only names the package; cargo builds nothing.
        with tempfile.TemporaryDirectory(dir=directory.parent) as scratch:
            Path(scratch, "Cargo.toml").write_text(
                '[package]\nname = "scratch"\nversion = "0.0.0"\nedition = "2021"\n[lib]\npath = "lib.rs"\n[workspace]\n'
                f'[dependencies]\n{name} = {{ version = "={version}", default-features = false }}\n'
            )
            command = ["cargo", "vendor", "--quiet", "--respect-source-config", "vendor"]
            subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
            Path(scratch, "vendor", name).rename(directory)
    return directory


def defines(names):
    return "".join(f"#define {name.replace('=', ' ') if '=' in name else name + ' 1'}\n" for name in names.split())


SNAPPY_STUBS = """#pragma once
#include <stddef.h>
#include <stdint.h>
#include <sys/uio.h>
#include <string>
namespace snappy {
typedef int8_t int8; typedef int16_t int16; typedef int32_t int32; typedef int64_t int64;
typedef uint8_t uint8; typedef uint16_t uint16; typedef uint32_t uint32; typedef uint64_t uint64;
typedef std::string string;
}
"""
XZ_CONFIG = """HAVE_STDBOOL_H HAVE_STDINT_H HAVE_INTTYPES_H HAVE_LIMITS_H HAVE_STRING_H SIZEOF_SIZE_T=8 MYTHREAD_POSIX
HAVE_CHECK_CRC32 HAVE_CHECK_CRC64 HAVE_CHECK_SHA256 HAVE_MF_BT2 HAVE_MF_BT3 HAVE_MF_BT4 HAVE_MF_HC3 HAVE_MF_HC4 """ + " ".join(
    f"HAVE_{side}_{name}" for side in ("ENCODER", "DECODER") for name in "LZMA1 LZMA2 DELTA X86 POWERPC IA64 ARM ARMTHUMB SPARC".split()
)
XZ_PARTS = "api check common delta lz lzma rangecoder simple".split()
ONIGURUMA_CONFIG = """HAVE_ALLOCA_H HAVE_STDINT_H HAVE_INTTYPES_H HAVE_UNISTD_H HAVE_SYS_TYPES_H HAVE_SYS_TIME_H
SIZEOF_INT=4 SIZEOF_LONG=8 SIZEOF_LONG_LONG=8 SIZEOF_VOIDP=8"""
CARES_BUILD = "#include <sys/select.h>\n#include <sys/socket.h>\n" + defines(
    "CARES_TYPEOF_ARES_SOCKLEN_T=socklen_t CARES_TYPEOF_ARES_SSIZE_T=ssize_t CARES_HAVE_ARPA_NAMESER_H CARES_HAVE_ARPA_NAMESER_COMPAT_H"
)
CARES_HAS = """ARPA_INET_H ASSERT_H ERRNO_H FCNTL_H LIMITS_H NETDB_H NET_IF_H NETINET_IN_H NETINET_TCP_H STDINT_H STDLIB_H STRING_H
STRINGS_H SYS_IOCTL_H SYS_SOCKET_H SYS_STAT_H SYS_TIME_H SYS_TYPES_H SYS_UIO_H TIME_H UNISTD_H AF_INET6 PF_INET6 STRUCT_ADDRINFO
STRUCT_IN6_ADDR STRUCT_SOCKADDR_IN6 STRUCT_SOCKADDR_IN6_SIN6_SCOPE_ID STRUCT_SOCKADDR_STORAGE STRUCT_TIMEVAL CLOCK_GETTIME_MONOTONIC
FCNTL_O_NONBLOCK GETENV GETHOSTNAME IF_INDEXTONAME IF_NAMETOINDEX RECV RECVFROM SEND SENDTO STAT STRCASECMP STRNCASECMP WRITEV"""
CARES_CONFIG = " ".join(f"HAVE_{name}" for name in CARES_HAS.split()) + """ GETHOSTNAME_TYPE_ARG2=size_t
RECVFROM_TYPE_ARG3=size_t RECV_TYPE_ARG1=int RECV_TYPE_ARG2=void* RECV_TYPE_ARG3=size_t RECV_TYPE_ARG4=int RECV_TYPE_RETV=ssize_t
SEND_TYPE_ARG1=int SEND_TYPE_ARG2=void* SEND_TYPE_ARG3=size_t SEND_TYPE_ARG4=int SEND_TYPE_RETV=ssize_t"""

# NDEBUG is set where the library's own release build sets it.
SETS = {
    "held-out": [
        Library(
            "c-ares", "1.34.9", "c-ares-sys 13.0.0", "c-ares", "src/lib/*.c src/lib/dsa/*.c src/lib/record/*.c src/lib/str/*.c",
            flags="-DNDEBUG -DHAVE_CONFIG_H -DCARES_BUILDING_LIBRARY -D_GNU_SOURCE -Iinclude -Isrc/lib -Isrc/lib/include",
            without="src/lib/ares_android.c src/lib/*_mac.c src/lib/*_win.c src/lib/windows_port.c",
            headers={"include/ares_build.h": CARES_BUILD, "src/lib/ares_config.h": defines(CARES_CONFIG)},
        ),
        Library(
            "freetype", "2.13.2", "freetype-sys 0.23.0", "freetype2", "src/base/ft*.c src/bdf/bdf?*.c src/cache/ftc*.c",
            flags="-DNDEBUG -DFT2_BUILD_LIBRARY -Iinclude", without="src/base/ftbase.c src/base/ftmac.c src/cache/ftcache.c",
        ),
        Library(
            "libpng", "1.6.50", "libpng-sys 1.1.11", "vendor", "png*.c", flags="-DNDEBUG", without="pngtest.c",
            headers={"pnglibconf.h": '#include "scripts/pnglibconf.h.prebuilt"\n'},
        ),
        Library(
            "pcre2", "10.46", "pcre2-sys 0.2.10", "upstream", "src/*.c",
            flags="-DNDEBUG -DHAVE_CONFIG_H -DHAVE_MEMMOVE -DPCRE2_CODE_UNIT_WIDTH=8 -DSUPPORT_PCRE2_8 -DSUPPORT_UNICODE -Iinclude",
            without="src/*_jit_*.c src/*_ucptables.c src/*_dfa_match.c src/*_convert.c src/*_substitute.c src/*_serialize.c",
        ),
        Library(
            "hunspell", "1.7.1", "hunspell-sys 0.3.1", "vendor/src/hunspell", "*.cxx", flags="-std=c++11 -DNDEBUG -DBUILDING_LIBHUNSPELL",
        ),
        Library("yoga", "3.2.1", "yoga 0.5.0", "src/yoga", "yoga/*.cpp yoga/*/*.cpp", flags="-std=c++20 -DNDEBUG -I."),
    ],
    "tuning": [
        Library(
            "bzip2", "1.0.8", "bzip2-sys 0.1.13", "bzip2-1.0.8",
            "blocksort.c bzlib.c compress.c crctable.c decompress.c huffman.c randtable.c", flags="-D_FILE_OFFSET_BITS=64",
        ),
        Library("zlib", "1.3.1", "libz-sys 1.1.22", "src/zlib", "*.c", flags="-DHAVE_UNISTD_H"),
        Library("lua", "5.4.7", "lua-src 547.0.0", "lua-5.4.7", "*.c", flags="-DLUA_USE_POSIX"),
        Library(
            "expat", "2.1.0", "expat-sys 2.1.6", "expat/lib", "xmlparse.c xmlrole.c xmltok.c", flags="-I. -DHAVE_EXPAT_CONFIG_H",
            headers={"expat_config.h": defines("BYTEORDER=1234 HAVE_MEMMOVE XML_CONTEXT_BYTES=1024 XML_DTD XML_NS")},
        ),
        Library(
            "xz", "5.2.5", "lzma-sys 0.1.20", "xz-5.2/src", "liblzma/*/*.c",
            flags="-DNDEBUG -DHAVE_CONFIG_H -I. -Icommon " + " ".join(f"-Iliblzma/{part}" for part in XZ_PARTS),
            without="liblzma/*/*_tablegen.c liblzma/*/*_small.c",
            headers={"config.h": defines(XZ_CONFIG)},
        ),
        Library(
            "snappy", "1.1.7", "leveldb-sys 2.0.9", "deps/snappy-1.1.7", "snappy*.cc",
            flags="-std=c++11 -DNDEBUG", without="*test.cc", headers={"snappy-stubs-public.h": SNAPPY_STUBS},
        ),
        Library("lmdb", "0.9.24", "lmdb-rkv-sys 0.11.2", "lmdb/libraries/liblmdb", "mdb.c midl.c"),
        Library("lz4", "1.10.0", "lz4-sys 1.11.1", "liblz4/lib", "*.c"),
        Library(
            "nghttp2", "1.68.1", "libnghttp2-sys 0.1.13", "nghttp2/lib", "*.c",
            flags="-Iincludes -DBUILDING_NGHTTP2 -DHAVE_ARPA_INET_H -DHAVE_NETINET_IN_H -DHAVE_CLOCK_GETTIME",
            headers={"includes/nghttp2/nghttp2ver.h": defines('NGHTTP2_VERSION="1.68.1" NGHTTP2_VERSION_NUM=0x014401')},
        ),
        Library(
            "oniguruma", "6.9.10", "onig_sys 69.9.3", "oniguruma/src",
            "reg*.c st.c onig_init.c ascii.c utf*.c unicode.c unicode_*_key.c",
            flags="-I.", without="regpos*.c", uncounted="unicode_* *.gperf",
            headers={"config.h": defines(ONIGURUMA_CONFIG)},
        ),
        Library(
            "leveldb", "1.22", "leveldb-sys 2.0.9", "deps/leveldb-1.22", "db/*.cc table/*.cc util/*.cc",
            flags="-std=c++11 -fno-exceptions -fno-rtti -I. -Iinclude -DNDEBUG -DLEVELDB_PLATFORM_POSIX -DLEVELDB_IS_BIG_ENDIAN=0",
            without="*/*_test.cc util/test*.cc util/env_windows.cc db/db_bench.cc db/leveldbutil.cc",
        ),
        Library("tree-sitter", "0.24.7", "tree-sitter 0.24.7", ".", "src/*.c", flags="-Iinclude -Isrc", without="src/lib.c src/wasm_store.c"),
        Library("libdeflate", "1.22", "libdeflate-sys 1.22.0", "libdeflate", "lib/*.c lib/x86/*.c"),
        Library("libwebp", "1.3.1", "libwebp-sys 0.9.6", "vendor", "src/dec/*.c src/demux/*.c src/mux/*.c src/utils/*.c", flags="-I. -DNDEBUG"),
        Library(
            "brotli", "0.6", "brotli-sys 0.3.2", "brotli", "dec/*.c enc/*.c common/*.c", flags="-Iinclude -DNDEBUG", uncounted="dictionary*",
        ),
        Library("meshoptimizer", "0.22", "meshopt 0.4.1", "vendor/src", "*.cpp", flags="-DNDEBUG"),
    ],
}
