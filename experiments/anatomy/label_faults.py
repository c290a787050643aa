"""Give the ACDC hearts and generated ones each fault of a label map, and count those read right.

The forms that pipelines leave were tuned on the hearts that the default `--every` skips.
The generated maps come from an inner kernel, `Shape`.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

import nibabel
import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

import forward
from experiments.anatomy import pipeline_forms as forms
from forward.anatomy.cohort import draw_shape
from forward.anatomy.segmentation import Segmentation

RV, MYO, LV = 1, 2, 3
FLIP = np.diag([-1.0, -1.0, 1.0, 1.0])
SPACING_MM = 2.0


def generated(seed):
    """Labels of 1.5 mm voxels with one label for both walls, and their affine to LPS."""
    affine = np.diag([1.5, 1.5, 1.5, 1.0])
    affine[:3, 3] = -70, -80, -120
    axes = np.indices((125, 107, 125), sparse=True)
    fields = draw_shape(seed).fields(*(1.5 * i + affine[n, 3] for n, i in enumerate(axes)))
    labels = np.select([field < 0 for field in fields], [LV, RV, MYO]).astype(np.uint8)
    return labels, forward.make_heart(spacing_mm=4).pose @ affine


def acdc(path):
    """The labels around the heart, with room above its base, and their affine to LPS."""
    image = nibabel.load(path)
    labels = np.asarray(image.dataobj).astype(np.uint8)
    (box,) = ndimage.find_objects(np.minimum(labels, 1))
    return np.pad(labels[box], [(12, 12), (12, 12), (7, 1)]), FLIP @ image.affine


def whole(path):
    """A map with both walls, on voxels of about 1.5 to 2 mm and with room round it."""
    image = nibabel.load(path)
    labelled = Segmentation(np.asarray(image.dataobj).astype(np.uint8), FLIP @ image.affine)
    labelled = labelled.cropped().thinned(2.0).padded(16)
    return labelled.labels, labelled.affine


class Trial:
    """One heart, read as it is, and the faults that it is read with."""

    def __init__(self, labels, affine, path, random):
        self.labels, self.affine, self.path, self.random = labels, affine, path, random
        self.control = control = self.read(labels)
        voxels = np.moveaxis(np.indices(labels.shape), 0, -1)
        self.places = nibabel.affines.apply_affine(control.image.to_heart, voxels)
        self.voxel_mm = np.linalg.norm(affine[:3, :3], axis=0)
        self.depth = ndimage.distance_transform_edt(labels != LV, self.voxel_mm)
        self.has_rv_wall = not any("no RV wall" in text for text in control.warnings)

    def read(self, labels, /, change=None, **options):
        affine = self.affine if change is None else change @ self.affine
        image = nibabel.Nifti1Image(labels.astype(np.uint8), FLIP @ affine)
        image.header.set_xyzt_units("mm")
        nibabel.save(image, self.path)
        return forward.read_heart(self.path, **{"spacing_mm": SPACING_MM} | options)

    def error(self, heart, size=1.0):
        """The largest relative error among the volumes of the cavities and the file's muscle."""
        found, true = (
            [each.myocardium_ml * np.mean(~each.added), *each.cavities_ml]
            for each in (heart, self.control)
        )
        return np.abs(np.divide(found, true) / size**3 - 1).max()

    def with_lesions(self, labels):
        """An infarct (4) of any size and place from the endocardium out, around a core (5)."""
        wall = (labels == MYO) & (self.depth < 14)
        lining = self.places[wall & (self.depth < 2.5)]
        apart = np.linalg.norm(self.places - self.random.choice(lining), axis=-1)
        radius, reach = self.random.uniform([18, 4], [42, 14])
        labels = np.where(wall & (apart < radius) & (self.depth < reach), 4, labels)
        return np.where(
            (labels == 4) & (apart < 0.6 * radius) & (self.depth < reach / 2), 5, labels
        )

    def scar_error(self, labels):
        """The relative error in scar or muscle, against the lesion as one label that is named."""
        merged = np.where(labels == 5, 4, labels)
        named = {"lv": LV, "myo": MYO, "scar": 4} | ({"rv": RV} if (labels == RV).any() else {})
        found, true = self.read(labels), self.read(merged, labels=named)
        found_ml, true_ml = (np.sum(np.less(h.diffusivity_scale, 1)) for h in (found, true))
        return max(abs(found_ml / true_ml - 1), abs(found.nodes / true.nodes - 1))

    def run_on(self):
        """Each cavity goes on into a ball, for an atrium, and a tube, for an artery."""
        labels, (x, y, z) = self.labels.copy(), np.moveaxis(self.places, -1, 0)
        for cavity, side in ((LV, -1), (RV, 1)):
            inside = self.places[self.labels == cavity]
            a, b, top = inside[inside[:, 2] > np.percentile(inside[:, 2], 90)].mean(axis=0)
            ball = np.sqrt((x - a - 6 * side) ** 2 + (y - b) ** 2 + (z - top - 20) ** 2) < 27
            tube = (np.hypot(x - a, y - b - 12) < 12) & (z < top + 70)
            labels[(labels == 0) & (ball | tube) & (z > top)] = cavity
        return labels

    def flipped_level(self):
        """The heart in a chest, its apex 0 to 12° below level, and then stored upside down."""
        typical = forward.make_heart(spacing_mm=4).pose
        lift = Rotation.from_rotvec(
            self.random.uniform(18, 30) * np.array([-0.766, -0.643, 0]), True
        )
        typical[:3, :3] = lift.as_matrix() @ typical[:3, :3]
        level = typical @ self.control.image.to_heart @ np.linalg.inv(self.affine)
        upright, flipped = (self.read(self.labels, np.diag([1, 1, s, 1]) @ level) for s in (1, -1))
        return ["flipped" in " ".join(heart.warnings) for heart in (upright, flipped)]

    def rv_miss_deg(self):
        """The angle about the long axis between the true RV and one that is made up."""
        alone = self.read(self.labels * (self.labels != RV))
        to_control = self.control.image.to_heart @ np.linalg.inv(alone.image.to_heart)
        return abs(np.degrees(np.arctan2(to_control[1, 0], to_control[0, 0])))

    def results(self):
        """For each fault, a function that gives the error that it causes."""
        labels, size = self.labels, self.random.uniform(0.3, 0.6)
        small = np.diag([size, size, size, 1])
        yield "two lesions", lambda: self.scar_error(self.with_lesions(labels))
        yield "no LV blood", lambda: self.error(self.read(labels * (labels != LV)))
        yield "blood runs on", lambda: self.error(self.read(self.run_on()))
        yield "child", lambda: self.error(self.read(labels, small, spacing_mm=2 * size), size)
        if self.has_rv_wall:
            yield "no RV blood", lambda: self.error(self.read(labels * (labels != RV)))
        else:
            left = labels * (labels != RV)
            lv_ml = self.control.cavities_ml[0]
            yield "LV alone", lambda: abs(self.read(left).cavities_ml[0] / lv_ml - 1)
            yield "LV alone, two lesions", lambda: self.scar_error(self.with_lesions(left))

    def form_error(self, labels, /, change=None, **options):
        """The largest relative error in the cavities, all the muscle, and scar as a share of it."""
        heart, control = self.read(labels, change, **options), self.control
        found, true = ([each.myocardium_ml, *each.cavities_ml] for each in (heart, control))
        scar = 0 if heart.diffusivity_scale is None else np.mean(heart.diffusivity_scale < 1)
        return max(np.abs(np.divide(found, true) - 1).max(), scar)

    def linear_error(self, factors):
        numbered = forms.shuffled(self.labels, self.random)[self.labels]
        labels, affine = forms.resized(numbered, self.affine, factors)
        return self.form_error(labels, affine @ np.linalg.inv(self.affine))

    def pipeline_results(self):
        """`results` for what pipelines add and do, in a random numbering."""
        labels, places, voxel_mm, random = self.labels, self.places, self.voxel_mm, self.random
        chambers, below = forms.with_atria(labels, places), forms.below_the_base(labels, places)
        named = {"lv": LV, "myo": MYO, "rv": RV} | ({"rv_wall": 4} if (labels == 4).any() else {})

        def shuffled_error(values, first=1):
            return self.form_error(forms.shuffled(values, random, first)[values])

        def wrapped(values, where=True):
            return forms.wrapped(values, random.uniform(3, 12), voxel_mm, where)

        yield "sac", lambda: shuffled_error(wrapped(chambers))
        yield "sac, labels named", lambda: self.form_error(wrapped(chambers), labels=named)
        yield "fat", lambda: shuffled_error(wrapped(labels, below))
        patches = below & forms.in_patches(places, random)
        yield "fat in patches", lambda: shuffled_error(wrapped(labels, patches))
        yield "body and organs", lambda: shuffled_error(forms.in_a_body(chambers, places))
        yield "any background", lambda: shuffled_error(labels, first=0)
        factor = random.uniform(0.6, 2.5)
        yield "linear, in plane", lambda: self.linear_error([factor, factor, 1])
        yield "linear, to cubes", lambda: self.linear_error(voxel_mm / random.uniform(1, 2))


def count_forms(hearts, folder):
    errors = defaultdict(list)
    for number, (name, make, source) in hearts:
        trial = Trial(*make(source), folder / "heart.nii", np.random.default_rng(number))
        add_errors(errors, name, trial.pipeline_results())
    print_errors(errors)


def add_errors(errors, name, results):
    for fault, run in results:
        try:
            errors[fault].append(run())
        except forward.InputError as error:
            errors[fault].append(np.nan)
            print(f"{name}, {fault}: {error}", flush=True)
        if errors[fault][-1] > 0.08:
            print(f"{name}, {fault}: off by {errors[fault][-1]:.0%}", flush=True)


def print_errors(errors):
    for fault, values in errors.items():
        print(
            f"{fault:24} {np.sum(np.less(values, 0.08))} of {len(values)} within 8 %, "
            f"{np.isnan(values).sum()} refused, median {np.nanmedian(values):.1%}"
        )


def list_hearts(data):
    """Each heart's number, with its name, the function that makes it and that one's argument."""
    hearts = [(path.name, acdc, path) for path in sorted(data.glob("hearts/acdc/*.gz"))]
    hearts += [(f"seed {seed}", generated, seed) for seed in range(12)]
    return list(enumerate(hearts))


def count_faults(hearts, folder):
    errors, flips, misses = defaultdict(list), [], []
    for number, (name, make, source) in hearts:
        trial = Trial(*make(source), folder / "heart.nii", np.random.default_rng(number))
        add_errors(errors, name, trial.results())
        flips.append(trial.flipped_level())
        misses += [] if trial.has_rv_wall else [trial.rv_miss_deg()]
    print_errors(errors)
    print(f"A made-up RV is off by {np.median(misses):.0f}°, and at most {max(misses):.0f}°")
    upright, flipped = np.sum(flips, axis=0)
    print(f"Of {len(flips)} level hearts, a flip is named in {flipped} flipped, {upright} upright")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with hearts/")
    parser.add_argument("--every", type=int, default=2, help="use every n-th heart")
    parser.add_argument("--only", choices=["faults", "forms"], help="make just this table")
    given = parser.parse_args()
    hearts = list_hearts(given.data)
    dog = len(hearts), ("dog", whole, given.data / "cases/dogs/CRT007_heart.nii.gz")
    with tempfile.TemporaryDirectory() as scratch:
        if given.only != "faults":
            count_forms([*hearts, dog][:: given.every], Path(scratch))
        if given.only != "forms":
            count_faults(hearts[:: given.every], Path(scratch))


if __name__ == "__main__":
    main()
