"""Each case is just large enough to be refused, so that a broken guard fails and does not hang."""

import pytest


def ladder(first, rung, rungs):
    """A file of parameters a0, a1, ..., each of which `rung` makes from the one before."""
    lines = [f"a0: &a0 {first}", *(f"a{k + 1}: &a{k + 1} {rung(f'a{k}')}" for k in range(rungs))]
    return "model:\n  parameters:\n" + "".join(f"    {line}\n" for line in lines)


def nine(item):
    return f"[{', '.join([item] * 9)}]"


def reference(name):
    return f"${{model.parameters.{name}}}"


def assert_refused(done, message):
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("range(100001)", "more values than"),
        ("shuffle(sort(range(200000),reverse=true))", "more values than"),
        ("float(int(range(2e5)))", "more values than"),
        ("range(0,1,5e-6)", "more values than"),
        ("range(0,5,0)", "is no range"),
        ("range(0.5,5,0)", "is no range"),
        ("range(0,nan)", "is no range"),
        pytest.param("[" * 33 + "]" * 33, "nested more than", id="lists"),
        pytest.param("[']'," * 600 + "1" + "]" * 600, "nested more than", id="hidden lists"),
    ],
)
def test_an_endless_value_on_the_command_line_is_refused(cli, value, message):
    assert_refused(cli(f'run -m --cfg "seed={value}"'), message)


FILES = {
    "range": ("hydra: {sweeper: {params: {seed: range(200000)}}}", "more values than"),
    "own defaults": ("defaults: [exp]", "exp.yaml names itself"),
    "circle of defaults": ("defaults: [other]", "exp.yaml and "),
    "own alias": ("r: &a [*a]", "line 1: *a is used inside &a"),
    "own merge": ("obs: &a {<<: *a}", "line 1: *a is used inside &a"),
    "aliases": (ladder("1", lambda a: nine(f"*{a}"), 5), "aliases unfold"),
    "merges": (ladder("{x: 1}", lambda a: f"{{<<: {nine(f'*{a}')}}}", 5), "aliases unfold"),
    "deep aliases": (ladder("1", lambda a: f"[*{a}]", 40), "nested more than"),
    "deep lists": ("r: " + "[" * 2000 + "]" * 2000, "nested more than"),
    "deep key": ("obs" + ".a" * 40 + ": 1", "nested more than"),
    "deep reference": ("r: " + "${" * 40 + "K" + "}" * 40, "nested more than"),
    "many references": (ladder("''", lambda a: reference(a) * 2, 9), "interpolations in model"),
    "long references": (ladder("x" * 40000, lambda a: reference(a) * 9, 2), "interpolations in"),
    "circle of references": ("r: ${K}\nK: ${r}", "leads back to itself"),
    "circle of lists": ("r: ['${K}']\nK: ['${r}']", "leads back to itself"),
    "octal": ("obs: {indices: [001, 010]}", "010 in base 8"),
    "minutes": ("cycles: 1:30", "1:30 in base 60"),
    "tag": ("r: !!bool 2", "not valid YAML"),
}


@pytest.mark.parametrize("case", FILES)
def test_an_endless_or_misleading_file_is_refused(cli, tmp_path, case):
    text, message = FILES[case]
    (tmp_path / "exp.yaml").write_text(text)
    (tmp_path / "other.yaml").write_text("defaults: [exp]")
    assert_refused(cli("run exp.yaml --cfg"), message)


def test_options_that_build_on_each_other_are_refused(cli, tmp_path):
    (tmp_path / "filter").mkdir()
    (tmp_path / "filter/a.yaml").write_text("defaults: [b]")
    (tmp_path / "filter/b.yaml").write_text("defaults: [a]")
    assert_refused(cli("run -cd . filter=a --cfg"), "a.yaml and ")


def test_ordinary_aliases_and_interpolations_work(cli, tmp_path):
    (tmp_path / "exp.yaml").write_text(
        "truth: {model: &own {forcing: 9}}\nmodel: {<<: *own, name: lorenz96}\n"
        "r: &n 7\nN_ens: *n\nseed: ${r}"
    )
    line = "model=lorenz96 model.forcing=9 truth.model.forcing=9 r=7 N_ens=7 seed=7"
    assert cli("run exp.yaml --cfg") == cli(f"run {line} --cfg")


@pytest.mark.slow
def test_a_long_list_may_be_written_and_reused(cli, tmp_path):
    (tmp_path / "exp.yaml").write_text(
        "model: {name: lorenz96, size: 100000}\nfilter: free\n"
        f"prior: {{mean: &long {[1.5] * 100_000}, variance: *long}}"
    )
    assert cli("run exp.yaml --cfg").out.count("- 1.5\n") == 200_000
