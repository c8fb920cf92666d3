"""A Gurobi licence that cannot work in an emulation is refused before any network is built."""

import pytest

from cellcache.cli.main import build_app, reporting_errors
from cellcache.emulation.licence import check_licence
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.loading import load_scenario

NODE = "TYPE=NODE\nVERSION=99\nHOSTNAME=desk\nHOSTID=0badcafe\nEXPIRATION=2099-01-01\nKEY=NONE\n"


@pytest.fixture
def licence(tmp_path, monkeypatch):
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    return tmp_path / "gurobi.lic"


def check(policy="network-aware", **planning):
    settings = {f"planning.{key}": value for key, value in {"solver": "gurobi", **planning}.items()}
    check_licence(load_scenario("tiny", settings), policy)


@pytest.mark.parametrize(
    ("text", "server"),
    [
        ("TOKENSERVER=127.0.0.1\n", "a token server"),
        ("\ufeffComputeServer = 127.0.0.1:61000\r\nPASSWORD=hush\r\n", "a compute server"),
        ("CSMANAGER=http://127.0.0.1:61080\nUSERNAME=ana\nPASSWORD=hush\n", "a cluster manager"),
        ("CLOUDACCESSID=1\nCLOUDKEY=hush\n", "Gurobi's cloud"),
        ("# TOKENSERVER=127.0.0.1\nWLSACCESSID=1\nWLSSECRET=hush\n", "the Web License Service"),
    ],
)
def test_a_licence_that_needs_a_server_is_refused_without_trying_it(licence, monkeypatch, text, server):
    licence.write_text(text)
    monkeypatch.setattr("subprocess.run", lambda *_, **__: pytest.fail("Gurobi was started"))
    with pytest.raises(
        InputError, match=f"must reach {server}.*no route out.*planning.solver=highs"
    ) as error:
        check()
    assert str(licence) in str(error.value) and "hush" not in str(error.value)


def test_the_licence_does_not_matter_to_a_run_that_never_calls_gurobi(licence):
    licence.write_text("TOKENSERVER=127.0.0.1\n")
    check(solver="highs")
    check(method="fast")
    check("lru")
    with pytest.raises(InputError):
        check("multi-hop")


@pytest.mark.network
def test_the_licence_that_pip_ships_is_accepted(monkeypatch, tmp_path):
    monkeypatch.delenv("GRB_LICENSE_FILE", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    check()


@pytest.mark.network
@pytest.mark.parametrize(
    ("command", "text", "said"),
    [
        ("emulate", NODE + "USERNAME=ana\n", "is for the user ana, and an emulation runs as root"),
        ("compare --emulate --policy lru,network-aware --slowdown 1", NODE, "hides the network cards"),
        ("compare --emulate --policy lru,network-aware --overwrite", "TOKENSERVER=127.0.0.1", "no route out"),
    ],
)
def test_commands_refuse_before_their_first_network(licence, tmp_path, capsys, command, text, said):
    licence.write_text(text)
    line = [*command.split(), "tiny", "--set", "planning.solver=gurobi", "--out", str(tmp_path / "out")]
    assert reporting_errors(lambda: build_app()(line, standalone_mode=False)) == 2
    assert said in capsys.readouterr().err
    assert not list(tmp_path.rglob("run.json"))
