"""The controller's name: the one piece of the user's text that becomes code and file names."""

import re
import unicodedata

from lmpcgen.errors import InputError

LONGEST = 48  # with any suffix, within the 63 characters that C99 tells apart

_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char16_t char32_t
    char8_t class co_await co_return co_yield compl concept const const_cast consteval constexpr
    constinit continue decltype default defined delete do double dynamic_cast else enum explicit
    export extern false float for friend goto if inline int long mutable namespace new noexcept not
    not_eq null nullptr operator or or_eq private protected public register reinterpret_cast
    requires restrict return short signed sizeof static static_assert static_cast struct switch
    template this thread_local throw true try typedef typeid typename typeof union unsigned using
    virtual void volatile wchar_t while xor xor_eq
"""
# NAME.h comes first on the include path, so it would hide any of these.
_HEADERS = """
    alloca arduino assert binary complex ctype dlfcn endian errno fcntl features fenv ieeefp
    inttypes iso646 limits locale malloc math memory newlib picolibc pins_arduino print printable
    pthread python reent sched setjmp signal stdalign stdarg stdatomic stdbit stdbool stdckdint
    stddef stdint stdio stdlib stdnoreturn stream string strings syslimits tgmath threads time uchar
    unistd wchar wctype windows wstring hardwareserial usbapi wcharacter
"""
# Files and prefixes of the runtime, the solvers and the firmware.
_OURS = "amd cpg ecos hil ldl lmpc lmpcgen main qdldl qoco"
# NAME_OK is taken by unistd.h and by vendors' SDKs.
_PREFIXES = "esp f hal pico r w x"
_WINDOWS_DEVICES = "aux con nul prn " + " ".join(f"com{k} lpt{k}" for k in range(10))
_BUILD_TARGETS = "all app clean edit_cache help install kernel package rebuild_cache zephyr"

_RESERVED = {
    word: reason
    for words, reason in [
        (_BUILD_TARGETS, "is a target that CMake or Zephyr reserves"),
        (_WINDOWS_DEVICES, "cannot name a file on Windows"),
        (_PREFIXES, "gives constants that system headers already define"),
        (_OURS, "is used by the generated code itself"),
        (_HEADERS, "would hide a system header of the same name"),
        (_KEYWORDS, "is a keyword of C or C++"),
    ]
    for word in words.split()
}


def check_name(name: object, field: str = "name") -> str:
    """Return `name` if it is safe as a C prefix, a file name and a build target."""
    if not isinstance(name, str):
        raise InputError(f'{field} must be text in quotes, such as "my_plant".')
    if fault := _fault(name):
        raise InputError(f'{field}: {name[:80]!r} {fault}. Use "{name_from(name)}", for example.')
    return name


def name_from(text: str) -> str:
    """A valid name that resembles `text`."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = "_".join(re.findall("[A-Za-z0-9]+", plain))[:LONGEST].rstrip("_")
    if not name:
        return "controller"
    return f"plant_{name}"[:LONGEST].rstrip("_") if _fault(name) else name


def _fault(name: str) -> str | None:
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
        return "prefixes C names, so it must be a letter followed by letters, digits or underscores"
    if len(name) > LONGEST:
        return f"is longer than {LONGEST} characters"
    if "__" in name or name.endswith("_"):
        return "would give names with two underscores in a row, which C++ reserves"
    return _RESERVED.get(name.lower())
