import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import example, given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from hsi_torch.core.quoting import quote_override


def as_hydra_reads(typed, sweep=False):
    (parsed,) = OverridesParser.create().parse_overrides([quote_override(typed, ["image"], sweep)])
    values = list(parsed.sweep_iterator()) if parsed.is_sweep_override() else [parsed.value()]
    return values if sweep else OmegaConf.to_container(OmegaConf.create(values), resolve=True)[0]


@given(st.text(" ,=[]{}()'\"\\$~:#*aé湖", max_size=12))
@example("${HOME}\\")
def test_any_name_arrives_as_typed(name):
    assert as_hydra_reads(f"image=x{name}") == f"x{name}"


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("[a.tif, b c.tif]", ["a.tif", "b c.tif"]),
        ("[[a,b],['c,d',e]]", [["a", "b"], ["c,d", "e"]]),
        ("[x, y.tif,z.tif]", ["x, y.tif", "z.tif"]),
        ("[2024]", "[2024]"),
        ("'a b'", "a b"),
        ("007", "007"),
        ("null", None),
    ],
)
def test_lists_quotes_and_files_that_look_like_them(typed, value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x, y.tif").touch()
    (tmp_path / "[2024]").touch()
    assert as_hydra_reads(f"image={typed}") == value


def test_a_sweep_splits_at_commas():
    assert len(as_hydra_reads("image=a b.tif,c.tif", sweep=True)) == 2
