"""What the usual marker sets call the places of Plug-in Gait's markers, whose labels stand for them here."""

import re
from collections.abc import Collection

# After Plug-in Gait's own: Vicon's older set, Helen Hayes, OpenSim's examples, CAST and IOR, OptiTrack and Qualisys.
_PAIRED = (
    "ASI FWT ASIS IAS",
    "PSI BWT PSIS IPS",
    "THI THIGH",
    "KNE KNEE KNEELAT LATKNEE KNEELATERAL LKN LFC FLE KNEEOUT",
    "TIB SHN SHANK SHIN",
    "ANK ANKLE ANKLELAT LATANKLE ANKLELATERAL LMAL LM FAL ANKLEOUT",
    "HEE HEEL CAL CALC FCC HEELBACK",
    "TOE MT2 FM2 FOREFOOT2 TOETIP",
    "SHO SHOULDER ACROMION ACROMIUM ACR CAJ SAE SHOULDERTOP",
    "UPA",
    "ELB ELBOW LEL HLE ELBOWOUT",
    "FRM",
    "WRA IWR FARADIUS RSP WRISTIN",
    "WRB OWR FAULNA USP WRISTOUT",
    "FIN HM2 HAND2",
    "FHD",
    "BHD",
)
_SINGLE = ("SACR VSAC VSACRAL SACRAL SACRUM SAC S1 S2 WAISTBACK", "C7 CV7", "T10 TV10", "CLAV SJN", "STRN SXS")
_SINGLE_MORE = ("RBAK RBAC", "LASI WAISTLFRONT", "RASI WAISTRFRONT", "LPSI WAISTLBACK", "RPSI WAISTRBACK")
_SIDES = {"L": ("L{}", "LEFT{}", "{}L", "{}LEFT"), "R": ("R{}", "RIGHT{}", "{}R", "{}RIGHT")}
# Where a file has several names for one place, the earliest here counts.
_LABELS = {
    form.format(word): side + row.split()[0]
    for row in _PAIRED
    for word in row.split()
    for side, forms in _SIDES.items()
    for form in forms
} | {word: row.split()[0] for row in (*_SINGLE, *_SINGLE_MORE) for word in row.split()}
_RANKS = {spelling: rank for rank, spelling in enumerate(_LABELS)}
_NEEDED = ("LASI", "RASI", "LKNE", "RKNE", "LANK", "RANK")


def labels_of(names: Collection[str]) -> dict[str, str]:
    """The labels, each with the marker that bears it. Of several performers, the first counts.

    It is empty unless the markers show a pelvis and legs.
    """
    return next((labels for labels in _by_subject(names) if not _missing(labels)), {})


def why_no_body(names: Collection[str]) -> str:
    """Which markers are missing, and what to do."""
    if missing := min(map(_missing, _by_subject(names) or [{}]), key=len):
        return f"A body needs these markers too: {', '.join(missing)}. Give those places Plug-in Gait's names."
    return "Its markers have a body's names, but not its size, or are never seen together. Check the file's unit."


def _missing(labels: Collection[str]) -> list[str]:
    has_back = "SACR" in labels or ("LPSI" in labels and "RPSI" in labels)
    return [label for label in _NEEDED if label not in labels] + ([] if has_back else ["SACR or both LPSI and RPSI"])


def _by_subject(names: Collection[str]) -> list[dict[str, str]]:
    """A name may start with its performer's, as `Ann:L_Knee` does."""
    subjects: dict[tuple[str, ...], list[tuple[str, str]]] = {}
    for name in names:
        words = re.findall(r"[^\W_]+", name.upper())
        if (start := next((at for at in range(len(words)) if "".join(words[at:]) in _LABELS), None)) is not None:
            subjects.setdefault(tuple(words[:start]), []).append(("".join(words[start:]), name))
    return [
        {_LABELS[spelling]: name for spelling, name in sorted(own, key=lambda one: -_RANKS[one[0]])}
        for own in subjects.values()
    ]
