"""A digest of code ignores comments, and nothing else."""

import re
import subprocess
from pathlib import Path

import pytest

from hmrc.cache.keys import code_digest, with_relative_paths
from hmrc.files import shipped_dir
from hmrc.native import code_lines, compiler

HUNK = "@@ -10,2 +{} @@ void f()\n a();\n{} c();\n"


def digest(folder, suffix, text):
    (file := folder / f"code{suffix}").write_text(text)
    return code_digest(file)


@pytest.mark.parametrize(
    ("suffix", "one", "other"),
    [
        (".py", "def f():\n    return 1", "'Why.'\ndef f():\n  'How.'\n  return (1)  # one"),
        (".cpp", "int a = 1;", '/* Why\n */\nint a = 1;  // it\'s "one"\n\n'),
        (".patch", HUNK.format("10,3", "+b();\n"), HUNK.format("12,4", "+// why\n+b();  // how\n")),
        (".cmake", "set(A 1)", "# Why.\nset(A 1)"),
    ],
)
def test_comments_do_not_count(tmp_path, suffix, one, other):
    assert digest(tmp_path, suffix, one) == digest(tmp_path, suffix, other)


@pytest.mark.parametrize(
    ("suffix", "template"),
    [
        (".py", "LIMIT = N"),
        (".py", "text = 'a # N'"),
        (".py", "def f():\n    return 'N'"),
        (".py", "this is not Python N"),
        (".cpp", "/* a */ int limit = N; /* b */"),
        (".cpp", 'auto text = "a // N";'),
        (".cpp", 'auto text = "a \\" /* N */";'),
        (".cpp", 'auto text = R"(a "\n// N)";'),
        (".cpp", 'char quote = \'"\'; auto text = "// N";'),
        (".cpp", "int big = 1'000; auto text = \"' // N\";"),
        (".patch", HUNK.format("10,3", "+b(N);\n")),
        (".patch", HUNK.format("10,3", "+b();\n").replace("-10", "-N")),
    ],
)
def test_a_constant_counts(tmp_path, suffix, template):
    assert len({digest(tmp_path, suffix, template.replace("N", value)) for value in "12"}) == 2


def test_a_packages_cpp_counts_with_it(tmp_path):
    (package := tmp_path / "__init__.py").touch()
    digests = set()
    for value in 1, 2:
        (tmp_path / "kernel.cpp").write_text(f"int limit = {value};")
        digests.add(code_digest(package))
    assert len(digests) == 2


def test_the_patches_lose_just_what_the_compiler_takes_for_comments(tmp_path):
    if "Free Software" not in subprocess.check_output([*compiler(), "--version"], text=True):
        pytest.skip("only GCC can remove comments and leave the directives")
    files = [x for x in shipped_dir("patches").glob("*/*") if x.suffix in (".cpp", ".h")]
    (joined := tmp_path / "all.cpp").write_text(
        "".join(x.read_text() for x in files).replace("#pragma", "pragma")
    )
    command = [*compiler(), "-fpreprocessed", "-dD", "-E", "-P", "-w", str(joined)]
    theirs = subprocess.check_output(command, text=True)
    assert re.sub(r"\s", "", "".join(code_lines(joined))) == re.sub(r"\s", "", theirs)


def test_paths_in_a_text():
    text = "/a/b/c.y4m --x=/a/d:F '/e f' 3 kb/s, a / b, ./g ~/h tcp://host /a/bb/i"
    assert with_relative_paths(text, Path("/a/b")) == (
        "c.y4m --x=../d:F '../../e f' 3 kb/s, a / b, ./g ~/h tcp://host ../bb/i"
    )
