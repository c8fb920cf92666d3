"""Which representations of a DASH title are the rungs of its main picture, and which is its sound."""

import pytest

from support.manifests import NUMBERED, mpd, read
from support.media import files_of

KBPS = {"low": 2, "high": 8, "other": 1, "like": 4, "plain": 1, "described": 1}
FILES = {f"{name}/0{number}": bytes(kbps * 250) for name, kbps in KBPS.items() for number in range(3)}


def group(*names, kind="video", marks="", attributes=""):
    """A name may be followed by attributes of that representation."""
    parts = (name.partition(" ") for name in names)
    own = "".join(f'<Representation id="{id_}" bandwidth="{KBPS[id_]}000" {more}/>' for id_, _, more in parts)
    return f'<AdaptationSet mimeType="{kind}/mp4" {attributes}>{marks}{NUMBERED}{own}</AdaptationSet>'


def mark(name, value, scheme="urn:mpeg:dash:role:2011"):
    return f'<{name} schemeIdUri="{scheme}" value="{value}"/>'


def rungs(tmp_path, *groups):
    """The tracks of each rung, and the warnings."""
    title, warnings = read(tmp_path, mpd(f"<Period>{''.join(groups)}</Period>"), FILES)
    return [
        "+".join(files_of(title, rung.pieces[0].segments)).replace("/00", "") for rung in title.ladder
    ], warnings


@pytest.mark.parametrize(
    "other",
    [
        pytest.param(group("other", marks=mark("Role", "sign")), id="a signer"),
        pytest.param(group("other", marks=mark("Role", "alternate")), id="an alternative"),
        pytest.param(group("other", marks=mark("Role", "main") + mark("Accessibility", "sign")), id="signed"),
        pytest.param(group('other maxPlayoutRate="32"'), id="for seeking"),
        pytest.param(
            group("other", marks=mark("SupplementalProperty", 1, "guidelines/trickmode")), id="trick play"
        ),
    ],
)
def test_another_picture_is_no_rung_even_if_it_comes_first(tmp_path, other):
    assert rungs(tmp_path, other, group("low", "high")) == (["low", "high"], [])


def test_a_ladder_may_lie_in_several_sets_but_keeps_to_one_camera(tmp_path):
    front, side = (mark("Viewpoint", value, "urn:camera") for value in ("front", "side"))
    captions = mark("Accessibility", "CC1=eng", "urn:scte:dash:cc:cea-608:2015")
    groups = group("low", marks=front + captions), group("other", marks=side), group("high", marks=front)
    assert rungs(tmp_path, *groups) == (["low", "high"], [])


def test_unmarked_sets_of_like_bitrates_get_a_warning_unless_players_may_switch_between_them(tmp_path):
    found, (warning,) = rungs(tmp_path, group("low", "high"), group("like"))
    assert found == ["low", "high"] and "<Role>" in warning
    switching = mark("SupplementalProperty", 1, "urn:mpeg:dash:adaptation-set-switching:2016")
    assert rungs(tmp_path, group("low", "high"), group("like", marks=switching)) == (
        ["low", "like", "high"],
        [],
    )


@pytest.mark.parametrize(
    "marks",
    [mark("Role", "description"), mark("Accessibility", 1, "urn:tva:metadata:cs:AudioPurposeCS:2007")],
    ids=["by role", "as DVB has it"],
)
def test_plain_sound_is_chosen_before_described_sound(tmp_path, marks):
    sounds = group("described", kind="audio", marks=marks), group("plain", kind="audio")
    assert rungs(tmp_path, group("low"), *sounds) == (["low+plain"], [])


def test_a_layer_is_played_with_all_those_below_it(tmp_path):
    layers = (
        'low codecs="avc1"',
        'like codecs="svc1" dependencyId="low"',
        'high codecs="svc1" dependencyId="like"',
    )
    assert rungs(tmp_path, group(*layers)) == (["low", "like+low", "high+like+low"], [])


def test_a_layer_whose_base_is_missing_gets_a_warning_and_a_circle_ends(tmp_path):
    found, (warning,) = rungs(tmp_path, group('low dependencyId="gone low"'))
    assert found == ["low"] and "depends on 'gone'" in warning
