from scanner import catalogue
from scanner.scan import Scan


def test_every_listed_model_prints_as_its_own_scan(cli):
    listed = [line.split()[0] for line in cli("models").out.split("\n\n")[0].split("\n")]
    assert listed == catalogue.names()
    for name in listed:
        assert Scan.from_toml(cli("init", name).out) == Scan.load(name)


def test_a_family_takes_a_size(cli):
    assert len(Scan.from_toml(cli("init", "leslie-gower-chain", "--size", 10).out).model.states) == 11


def test_an_unknown_name_is_bad_input(cli):
    done = cli("init", "lesly-gower")
    assert (done.code, done.out) == (2, "")
    assert "Did you mean 'leslie-gower'" in done.err
