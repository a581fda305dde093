"""A small CT in several poses, in files that other libraries write, and as ITK reads them."""

import nibabel as nib
import nrrd
import numpy as np
import SimpleITK as sitk
from dicoms import dataset, save
from images import small_ct
from scipy.spatial.transform import Rotation

CT = small_ct(slices=5, size=24)[:, 2:22]
RAS = np.diag([-1, -1, 1, 1])


def _pose(directions):
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([np.multiply(directions, [0.75, 0.5, 2.5]), [-10, 20, 30]])
    return matrix


#: From (column, row, slice, 1) to DICOM's left, back and head.
POSES = {
    "axial": _pose(np.eye(3)),
    "oblique": _pose(Rotation.from_euler("xyz", [20, -10, 30], degrees=True).as_matrix()),
    "flipped": _pose(np.diag([-1, 1, -1])),
    "sagittal": _pose([[0, 0, -1], [1, 0, 0], [0, -1, 0]]),
    "tilted": _pose([[1, 0, 0], [0, np.cos(0.35), 0], [0, -np.sin(0.35), 1]]),
}


def write_volume(path, data, pose, slices=None):
    """NIfTI, NRRD or a DICOM folder, by the ending."""
    if path.suffix in (".nii", ".gz"):
        nib.Nifti1Image(data.T, RAS @ pose).to_filename(path)
    elif path.suffix == ".nrrd":
        header = {"space": "left-posterior-superior", "space origin": pose[:3, 3]}
        nrrd.write(str(path), data.T, header | {"space directions": pose[:3, :3].T})
    else:
        steps = np.linalg.norm(pose[:3, :2], axis=0)
        for number, (z, plane) in enumerate(zip(slices or range(len(data)), data, strict=True)):
            tags = {
                "ImagePositionPatient": (pose @ [0, 0, z, 1])[:3].round(6).tolist(),
                "ImageOrientationPatient": (pose[:3, :2] / steps).T.ravel().round(8).tolist(),
                "PixelSpacing": steps[::-1].round(6).tolist(),
                "InstanceNumber": number,
                "StudyInstanceUID": "1.2",
            }
            save(dataset(plane, **tags), path / f"{number}.dcm")
    return path


def pose_of(image):
    """ITK's matrix from indices to positions."""
    count = image.GetDimension()
    matrix = np.eye(4)
    directions = np.reshape(image.GetDirection(), (count, count)) * image.GetSpacing()
    matrix[:3] = np.column_stack([directions[:3, :3], image.GetOrigin()[:3]])
    return matrix


def by_itk(path):
    """The pixels and their pose. DICOM is read a file at a time, since ITK ignores a tilt."""
    if not path.is_dir():
        image = sitk.ReadImage(path)
        return sitk.GetArrayFromImage(image), pose_of(image)
    images = [sitk.ReadImage(file) for file in sorted(path.iterdir())]
    pose = pose_of(images[0])
    pose[:3, 2] = np.subtract(images[-1].GetOrigin(), images[0].GetOrigin()) / (len(images) - 1)
    return np.concatenate(list(map(sitk.GetArrayFromImage, images))), pose
