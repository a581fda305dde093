"""A DICOM file's stored values. This is also a pydicom decoder plugin that uses imagecodecs."""

import struct
from functools import cache
from pathlib import Path
from typing import Any

import imagecodecs
import pydicom
from numpy.typing import NDArray
from pydicom import uid
from pydicom.pixels.decoders.base import Decoder, get_decoder
from pydicom.pixels.processing import apply_color_lut, apply_modality_lut

from .tags import cut_off, syntax_of

_SYNTAXES = (*uid.JPEGTransferSyntaxes, *uid.JPEGLSTransferSyntaxes, *uid.JPEG2000TransferSyntaxes)
DECODER_DEPENDENCIES = dict.fromkeys(_SYNTAXES, ("imagecodecs",))
_END_OF_IMAGE, _SIZE_MARKER = b"\xff\xd9", b"\xff\x4f\xff\x51"


def read_pixels(path: Path) -> NDArray[Any]:
    """The stored values, frames first, and colour as RGB."""
    dataset = pydicom.dcmread(path, force=True)
    dataset.file_meta.TransferSyntaxUID = syntax = syntax_of(dataset)
    try:
        decoder = _decoder(syntax)
    except NotImplementedError:
        raise ValueError(
            f"{path.name} is stored as {syntax.name}, which cannot be decoded here. Export it "
            "uncompressed."
        ) from None
    try:
        pixels = decoder.as_array(dataset)[0]
    except Exception as error:
        if dataset.BitsAllocated == 1 and syntax.is_compressed:
            raise ValueError(
                f"{path.name} has compressed 1-bit pixels, which cannot be decoded here. Export it "
                "uncompressed."
            ) from error
        raise cut_off(path) from error
    if dataset.get("PhotometricInterpretation") == "PALETTE COLOR":
        pixels = apply_color_lut(pixels, dataset)
    elif dataset.get("ModalityLUTSequence"):
        pixels = apply_modality_lut(pixels, dataset)
    pixels = pixels if pixels.ndim > 2 + _has_colour(dataset) else pixels[None]
    return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)


def is_available(syntax: str) -> bool:
    """Whether `decode_frame` takes this transfer syntax."""
    return syntax in DECODER_DEPENDENCIES


def decode_frame(stream: bytes, runner: Any) -> bytes:
    """One frame's pixels, as pydicom asks a plugin for them."""
    shape, syntax = (runner.rows, runner.columns), runner.transfer_syntax
    if _END_OF_IMAGE not in stream[-64:] and not stream.rstrip(b"\0").endswith(_END_OF_IMAGE):
        raise ValueError("the frame has no end")  # the codecs would fill in the rest
    # With room given, a stream that claims more than the header is refused and not allocated.
    room: Any = bytearray(4 * runner.rows * runner.columns * runner.samples_per_pixel)
    if syntax in uid.JPEG2000TransferSyntaxes:
        width, height, left, top = struct.unpack_from(">4I", stream, stream.index(_SIZE_MARKER) + 8)
        if (height - top, width - left) != shape:
            raise ValueError("the frame has another size")
        pixels = imagecodecs.jpeg2k_decode(stream)
        if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):
            runner.set_option("photometric_interpretation", "RGB")
    elif syntax in uid.JPEGLSTransferSyntaxes:
        pixels = imagecodecs.jpegls_decode(stream, out=room)
    else:
        pixels = _jpeg(stream, runner, room)
    if pixels.shape[:2] != shape:
        raise ValueError("the frame has another size")
    pixels = pixels.astype(runner.pixel_dtype)
    if runner.pixel_representation and syntax in uid.JPEGTransferSyntaxes:  # JPEG knows no sign
        unused = 8 * pixels.itemsize - runner.bits_stored
        pixels = pixels << unused >> unused
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", 0)
    return pixels.tobytes()


def _jpeg(stream: bytes, runner: Any, room: Any) -> Any:
    """The samples as they are stored: pydicom converts the colours."""
    space = None
    if runner.samples_per_pixel > 1:
        is_lossless = runner.transfer_syntax in (uid.JPEGLossless, uid.JPEGLosslessSV1)
        space = "RGB" if is_lossless else "YCbCr"
    return imagecodecs.jpeg_decode(stream, colorspace=space, outcolorspace=space, out=room)


@cache
def _decoder(syntax: uid.UID) -> Any:
    """Our own decoder for JPEG of all kinds, so that pydicom stays as it is for other programs."""
    if not is_available(syntax):
        return get_decoder(syntax)
    decoder = Decoder(syntax)
    decoder.add_plugin("imagecodecs", (__name__, "decode_frame"))
    return decoder


def _has_colour(dataset: Any) -> bool:
    palette = dataset.get("PhotometricInterpretation") == "PALETTE COLOR"
    return bool(palette or dataset.get("SamplesPerPixel", 1) > 1)
