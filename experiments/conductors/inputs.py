"""How often good electrodes and skins get a warning, and how often faulty ones get none.

It calls the inner kernel that places the heart, to spare a lead field for each trial. The checks
were tuned on generated bodies of another seed, and on MakeHuman's bodies of Asian ancestry.
"""

import argparse
import re
from collections import defaultdict
from itertools import chain
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import forward
from experiments.conductors.beats import header, row
from experiments.conductors.makehuman import read_bodies
from forward.torso.body.axes import AXIS_TURNS
from forward.torso.body.own_torso import turned
from forward.torso.body.registration import place_heart
from tests.helpers import bodies

CHEST = [f"V{number}" for number in range(1, 7)]
# What is said of every such input, good or bad.
ROUTINE = (
    "lies low|no scanner pose|neither a scanner|capped|separate surf|hidden from|where the atlas"
)

BUILDS, PEOPLE = list(bodies.BUILDS), 4


def messages(heart, electrodes=None, skin=None):
    """The warnings and any error as one text, and the turn that the skin was given."""
    said, turn = [], None
    try:
        turn = place_heart(heart, electrodes, said, skin)[2]
    except forward.InputError as error:
        said.append(f"Refused: {error}")
    return "\n".join(said), turn


def is_quiet(said):
    return all(re.search(ROUTINE, line) for line in said.splitlines())


def electrode_faults(places, size, random):
    """Each fault's name, its positions, whether the heart has a scanner pose, and its message."""
    first = random.integers(5)
    neighbours, unplaced = CHEST[first : first + 2], random.choice([*CHEST, "RA", "LA", "LL"])
    pair = random.choice([*CHEST, "RA", "LA", "LL"], 2, replace=False)
    yield "V1 to V6 reversed", bodies.swapped(places, *CHEST), False, "reverse order"
    for name, names in (("Neighbours on the chest swapped", neighbours), ("Any two swapped", pair)):
        either = "{0} and {1}|{1} and {0}|right of RA".format(*names)
        yield name, bodies.swapped(places, *names), False, either
    yield "One left at 0, 0, 0", places | {unplaced: np.zeros(3)}, False, f"{unplaced} is at 0"
    axis = np.eye(3)[random.integers(3)] * random.choice([-1, 1])
    for degrees in (30, 45):
        turn = Rotation.from_rotvec(degrees * axis, degrees=True).as_matrix()
        yield f"Tilted by {degrees}°", bodies.moved(places, turn), False, "another frame"
    for mm in (50, 70, 100):
        shifted = bodies.moved(places, shift=mm * size * axis)
        yield f"Origin off by {mm} mm in an adult", shifted, True, "frame"


def electrode_trials(heart, body, limbs, random):
    """Whether each trial went wrong, by name."""
    free, scanned = bodies.person(heart, body, random)
    places = bodies.place_on(body, random, limbs)
    said = messages(scanned, places)[0]
    yield "Good electrodes: warned or refused", not is_quiet(said), said
    yield "Good electrodes: refused", "Refused" in said, ""
    low = len(re.findall("A is off the trunk", said))
    if limbs == "forearms":
        yield "On the forearms: missed", low < 2, said
    else:
        yield "On the trunk: taken to be on the arm", low > 0, said
    for name, faulty, has_pose, expected in electrode_faults(places, body.size, random):
        said = messages(scanned if has_pose else free, faulty)[0]
        yield f"{name}: missed or misnamed", not re.search(expected, said), said


def skin_trials(heart, body, random):
    """Whether each trial went wrong, by name."""
    free, scanned = bodies.person(heart, body, random)
    places = bodies.place_on(body, random)
    for form, skin in bodies.scans(body).items():
        known = {"shape": (free, None), "heart": (scanned, None), "electrodes": (free, places)}
        for name, given in known.items():
            # A limb electrode may well lie beyond the cut.
            said = re.sub(".* off the trunk.*\n?", "", messages(*given, skin)[0])
            yield f"Good skin, by its {name}: warned or refused", not is_quiet(said), form + said
            wrong = AXIS_TURNS[random.choice(np.flatnonzero(AXIS_TURNS[:, 2, 2] < 1))]
            said, turn = messages(*given, turned(skin, wrong))
            upright = turn is not None and (np.abs(turn @ wrong)[0, 0] + (turn @ wrong)[2, 2]) > 1.9
            yield f"Other axes, by its {name}: refused", turn is None, form + said
            yield (
                f"Other axes, by its {name}: not upright",
                turn is not None and not upright,
                form + said,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--makehuman", type=Path, help="MPFB2's data folder")
    parser.add_argument("--tuning", action="store_true", help="use the tuning set, and show misses")
    given = parser.parse_args()
    random, heart = (
        np.random.default_rng(1 if given.tuning else 2),
        forward.make_heart(spacing_mm=3),
    )
    groups = {
        "Generated": {
            f"{b} {n}": bodies.make_body(b, random) for b in BUILDS for n in range(PEOPLE)
        }
    }
    if given.makehuman:
        found = read_bodies(given.makehuman).items()
        groups["MakeHuman"] = {n: b for n, b in found if n.endswith(" asian") == given.tuning}
    wrong = defaultdict(lambda: defaultdict(list))
    for group, people in groups.items():
        for who, body in people.items():
            trials = [
                electrode_trials(heart, body, limbs, random) for limbs in bodies.LIMB_SITES * 2
            ]
            for name, failed, said in chain(*trials, skin_trials(heart, body, random)):
                wrong[name][group].append(failed)
                if failed and given.tuning:
                    print(who, name, [line for line in said.splitlines() if not is_quiet(line)])
    header("Input", *groups)
    for name, results in wrong.items():
        row(name, *(f"{sum(each)} of {len(each)}" for each in results.values()))


if __name__ == "__main__":
    main()
