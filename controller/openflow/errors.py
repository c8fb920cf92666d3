"""A switch's error message in words, with the cure."""

from cellcache.controller.openflow.runtime import ofproto

_NO_SUCH_TABLE = "the switch has no such table; set the inventory's `table` to one that it has"
_FORBIDDEN = "the switch does not let us write to the table; choose another with the inventory's `table`"
_UNSUITABLE = "choose a table that supports it with the inventory's `table`"
_BY_CODE = {
    (ofproto.OFPET_FLOW_MOD_FAILED, ofproto.OFPFMFC_TABLE_FULL): (
        "its flow table is full; remove other flows, raise the table's limit, "
        "or choose a larger one with the inventory's `table`"
    ),
    (ofproto.OFPET_FLOW_MOD_FAILED, ofproto.OFPFMFC_BAD_TABLE_ID): _NO_SUCH_TABLE,
    (ofproto.OFPET_BAD_REQUEST, ofproto.OFPBRC_BAD_TABLE_ID): _NO_SUCH_TABLE,
    (ofproto.OFPET_FLOW_MOD_FAILED, ofproto.OFPFMFC_EPERM): _FORBIDDEN,
    (ofproto.OFPET_BAD_REQUEST, ofproto.OFPBRC_EPERM): _FORBIDDEN,
    (ofproto.OFPET_BAD_REQUEST, ofproto.OFPBRC_IS_SLAVE): (
        "the switch has made this controller a slave, which may not write; give it the equal or master role"
    ),
    (ofproto.OFPET_BAD_REQUEST, ofproto.OFPBRC_BAD_MULTIPART): (
        "the switch does not report its flows, which the controller needs; turn on its flow statistics"
    ),
    (ofproto.OFPET_BAD_ACTION, ofproto.OFPBAC_BAD_OUT_PORT): (
        "the switch has no such port; correct its port numbers in the inventory"
    ),
}
_BY_TYPE = {
    ofproto.OFPET_BAD_MATCH: f"the table cannot match on ports, MAC and IPv4 addresses; {_UNSUITABLE}",
    ofproto.OFPET_BAD_ACTION: f"the table cannot set a destination MAC and then output; {_UNSUITABLE}",
    ofproto.OFPET_BAD_INSTRUCTION: f"the table cannot apply actions; {_UNSUITABLE}",
    ofproto.OFPET_FLOW_MOD_FAILED: "the switch could not add or remove a flow; its own log may say why",
}
_OTHER = "the switch refused a message; check that it speaks OpenFlow 1.3, and read its own log"


def in_words(kind: int, code: int | None) -> str:
    """It ends with the specification's names for the error, which a switch's manual uses."""
    words = _BY_CODE.get((kind, code)) or _BY_TYPE.get(kind, _OTHER)
    names = [ofproto.ofp_error_type_to_str(kind)]
    if code is not None:  # A vendor's own error has none.
        names.append(ofproto.ofp_error_code_to_str(kind, code))
    return f"{words} [{', '.join(names)}]"
