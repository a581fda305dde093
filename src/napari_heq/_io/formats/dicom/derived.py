"""Writing DICOM: a new series of the source's study, with a file for each of the source's."""

import io
import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import (
    UID,
    ExplicitVRLittleEndian,
    JPEGBaseline8Bit,
    JPEGExtended12Bit,
    generate_uid,
)

from ...record import KEY, LONGEST_DESCRIPTION
from ...scan import Scan
from .items import code_of, decimal, groups_of, item_of
from .reading import PRIVATE_GROUP, quietly
from .tags import SPACINGS, numbers_in, series_number, syntax_of
from .values import set_pixels, stored_values

# Tags that describe the source's values, or vouch for its bytes.
_STALE = frozenset(
    """
    PixelPaddingValue PixelPaddingRangeLimit FloatPixelPaddingValue FloatPixelPaddingRangeLimit
    DoubleFloatPixelPaddingValue DoubleFloatPixelPaddingRangeLimit SmallestImagePixelValue
    LargestImagePixelValue SmallestPixelValueInSeries LargestPixelValueInSeries ModalityLUTSequence
    VOILUTSequence VOILUTFunction WindowCenterWidthExplanation WindowCenter WindowWidth
    RealWorldValueMappingSequence HistogramSequence IconImageSequence PlanarConfiguration
    ExtendedOffsetTable ExtendedOffsetTableLengths DigitalSignaturesSequence MACParametersSequence
    DerivationCodeSequence SourceImageSequence DerivationImageSequence SourceImageEvidenceSequence
    InstanceCreatorUID DataSetTrailingPadding
    """.split()  # noqa: SIM905
)
# Tags that an Enhanced MR may have only while it is an original.
_OF_ACQUISITION = """
    PulseSequenceName MRAcquisitionType EchoPulseSequence MultipleSpinEcho MultiPlanarExcitation
    PhaseContrast VelocityEncodingAcquisitionSequence TimeOfFlightContrast SaturationRecovery
    ArterialSpinLabelingContrast SteadyStatePulseSequence EchoPlanarPulseSequence OversamplingPhase
    SpectrallySelectedSuppression GeometryOfKSpaceTraversal RectilinearPhaseEncodeReordering
    SegmentedKSpaceTraversal CoverageOfKSpace NumberOfKSpaceTrajectories BulkMotionSignalSource
    BulkMotionCompensationTechnique
    """.split()  # noqa: SIM905
_SHORT_TEXT = 1024
_EXPLANATION = "Contrast enhanced by napari-heq. The values are no longer calibrated."


def count(scan: Scan) -> int:
    """How many files it takes."""
    if not scan.source.frames:
        raise ValueError(
            "DICOM is written only from a DICOM source that this process has read, and with its "
            "slices. Write NIfTI, NRRD or TIFF."
        )
    return len({file for file, *_ in scan.source.frames})


def contents(scan: Scan, record: dict[str, Any]) -> Iterator[bytes]:
    """The files, in the order of the slices."""
    files: dict[tuple[Path, str], dict[int, int]] = defaultdict(dict)
    for plane, (file, number, instance) in enumerate(scan.source.frames):
        files[file, instance][number] = plane
    stored = {key: value for key, value in record.items() if key not in ("geometry", "description")}
    text = json.dumps(stored, separators=(",", ":"))
    series, now, values = generate_uid(None), datetime.now(), None
    for index, ((file, instance), frames) in enumerate(files.items()):
        with quietly():
            source = _source(file, instance)
            values = values or stored_values(scan, source)
            image, numbers = _copy(source), sorted(frames)
            if groups := image.get("PerFrameFunctionalGroupsSequence"):
                image.PerFrameFunctionalGroupsSequence = [groups[number] for number in numbers]
            set_pixels(image, scan, values, values.planes[[frames[n] for n in numbers]])
            _resize(image, (source.Rows / image.Rows, source.Columns / image.Columns))
            _mark_derived(image, source, numbers)
            _describe(image, record)
            image.SeriesInstanceUID = series
            image.InstanceCreationDate, image.InstanceCreationTime = f"{now:%Y%m%d %H%M%S}".split()
            _sign(image, text if len(text) <= _SHORT_TEXT or not index else '{"recipe":null}')
            image.file_meta = FileMetaDataset()
            image.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
            image.save_as(buffer := io.BytesIO(), enforce_file_format=True)
        yield buffer.getvalue()


def _source(file: Path, instance: str) -> Any:
    source = file.is_file() and pydicom.dcmread(file, stop_before_pixels=True, force=True)
    if not source or str(source.get("SOPInstanceUID")) != instance:
        raise ValueError(
            f"The source {file} has moved or changed since it was read. Open it again."
        )
    kind = UID(source.get("SOPClassUID") or "").name
    if "'MOSAIC'" in str(source.get("ImageType")):
        raise ValueError("DICOM is not written for a Siemens mosaic. Write NIfTI, NRRD or TIFF.")
    if "Image Storage" not in kind or "Whole Slide" in kind:
        raise ValueError(
            f"An enhanced image cannot stand as the source's kind of DICOM ({kind or 'none'}). "
            "Write NIfTI, NRRD or TIFF."
        )
    return source


def _copy(source: Any) -> Any:
    """The tags that still hold, at any depth."""
    image = Dataset()
    for tag in source.keys():  # noqa: SIM118  (iterating would parse the private ones)
        overlay = tag.group >> 8 in (0x50, 0x60)
        if tag.is_private or overlay or tag.element == 0 or tag.group < 8:
            continue
        element = source[tag]
        if element.keyword in _STALE or "PaletteColor" in element.keyword:
            continue
        value = list(map(_copy, element.value)) if element.VR == "SQ" else element.value
        image.add(pydicom.DataElement(tag, element.VR, value, already_converted=element.VR != "SQ"))
    return image


def _resize(image: Any, zoom: tuple[float, float]) -> None:
    """Give it the place and spacing of pixels that are `zoom` times as high and as wide."""
    if zoom == (1, 1):
        return

    def items(sequence: str) -> list[Any]:
        own = (group[sequence][0] for group in groups_of(image) if group.get(sequence))
        return [image, *own, *image.get("DetectorInformationSequence", ())]

    def first(sequence: str, name: str, size: int) -> Any:
        found = (numbers_in(item, name, size) for item in items(sequence))
        return next((values for values in found if values is not None), None)

    steps = first("PixelMeasuresSequence", "PixelSpacing", 2)
    along = first("PlaneOrientationSequence", "ImageOrientationPatient", 6)
    for item in items("PlanePositionSequence") if steps is not None and along is not None else ():
        if (position := numbers_in(item, "ImagePositionPatient", 3)) is not None:
            down, across = steps * np.subtract(zoom, 1) / 2
            moved = position + across * along[:3] + down * along[3:]
            item.ImagePositionPatient = list(map(decimal, moved))
    for item in items("PixelMeasuresSequence"):
        for name in SPACINGS:
            if (spacing := numbers_in(item, name, 2)) is not None:
                setattr(item, name, list(map(decimal, spacing * zoom)))
    if (ratio := numbers_in(image, "PixelAspectRatio", 2)) is not None:
        image.PixelAspectRatio = [round(1000 * each) for each in ratio * zoom / ratio.min()]
    for element in list(image):  # these count in the source's pixels
        if "Shutter" in element.keyword or element.keyword == "SequenceOfUltrasoundRegions":
            del image[element.tag]


def _mark_derived(image: Any, source: Any, numbers: list[int]) -> None:
    groups, is_enhanced = groups_of(image), "Enhanced" in source.SOPClassUID.name
    for name in _OF_ACQUISITION if is_enhanced else ():
        image.pop(name, None)

    def derived(stated: Any) -> list[str]:
        rest = [] if isinstance(stated, str) else list(stated or ())[2:]
        rest = rest or {"CT": ["AXIAL"], "MR": ["OTHER"]}.get(image.get("Modality"), [])
        # The classes with functional groups, and PET, allow nothing but PRIMARY.
        primary = groups or is_enhanced or image.get("Modality") == "PT"
        return ["DERIVED", "PRIMARY" if primary else "SECONDARY", *rest]

    def reference(**more: Any) -> Any:
        instance = source.get("SOPInstanceUID")
        return item_of(
            ReferencedSOPClassUID=source.SOPClassUID, ReferencedSOPInstanceUID=instance, **more
        )

    image.ImageType, image.SOPInstanceUID = derived(image.get("ImageType")), generate_uid(None)
    for item in [image, *(i for group in groups for e in group if e.VR == "SQ" for i in e.value)]:
        if "FrameType" in item:
            item.FrameType = derived(item.FrameType)
        if "PixelPresentation" in item and image.SamplesPerPixel == 1:
            item.PixelPresentation = "MONOCHROME"  # any added palette is gone
    image.SeriesNumber = (series_number(source) or 0) % 10**9 + 1000
    if image.get("Modality") in ("XA", "RF") and image.get("PixelIntensityRelationship") == "LOG":
        image.PixelIntensityRelationship = "DISP"  # LOG needs the table back to the intensities
    if syntax_of(source) in (JPEGBaseline8Bit, JPEGExtended12Bit):
        image.LossyImageCompression = "01"
    if not (frames := image.get("PerFrameFunctionalGroupsSequence")):
        image.DerivationDescription, image.SourceImageSequence = _EXPLANATION, [reference()]
        return
    purpose = [code_of("121322", "Source image for image processing operation")]
    for group, number in zip(frames, numbers, strict=True):
        own = reference(ReferencedFrameNumber=number + 1, PurposeOfReferenceCodeSequence=purpose)
        how = [code_of("113087", "Histogram equalization")]
        group.DerivationImageSequence = [
            item_of(
                DerivationDescription=_EXPLANATION,
                DerivationCodeSequence=how,
                SourceImageSequence=[own],
            )
        ]
    series = item_of(
        SeriesInstanceUID=source.get("SeriesInstanceUID"), ReferencedSOPSequence=[reference()]
    )
    study = item_of(
        StudyInstanceUID=source.get("StudyInstanceUID"), ReferencedSeriesSequence=[series]
    )
    image.SourceImageEvidenceSequence = [study]


def _describe(image: Any, record: dict[str, Any]) -> None:
    """Give it the record's description, or else add the methods' names to its source's."""
    if description := record.get("description"):
        if not description.isascii():
            image.SpecificCharacterSet = "ISO_IR 192"  # UTF-8
        image.SeriesDescription = description
        return
    recipe = record.get("recipe")
    steps = [recipe, *recipe.get("then", ())] if recipe else []
    ours = f"enhanced {'+'.join(step['method'] for step in steps)}"[:LONGEST_DESCRIPTION]
    own = str(image.get("SeriesDescription") or "")[: max(LONGEST_DESCRIPTION - 1 - len(ours), 0)]
    image.SeriesDescription = f"{own} {ours}".strip()


def _sign(image: Any, record: str) -> None:
    purpose = [code_of("109102", "Processing Equipment")]
    ours = item_of(Manufacturer=KEY, PurposeOfReferenceCodeSequence=purpose)
    if len(record) <= _SHORT_TEXT:
        ours.ContributionDescription = record
    else:
        ours.private_block(PRIVATE_GROUP, KEY, create=True).add_new(0, "UT", record)
    image.ContributingEquipmentSequence = [*image.get("ContributingEquipmentSequence", []), ours]
