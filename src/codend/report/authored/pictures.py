"""Reading the picture of a user's own figure."""

import io
from pathlib import Path

import numpy as np
import PIL.Image
import PIL.ImageOps

from codend._errors import InputError
from codend._files import read_bytes
from codend.report.content import Image

# Over 300 to the inch on any page.
_MOST_PIXELS = 2600
_USUAL_DPI = 96


def read_image(path: Path, description: str) -> Image:
    """Read a PNG, JPEG, TIFF, GIF or BMP file, upright and at the size that it states."""
    content, png = io.BytesIO(read_bytes(path)), io.BytesIO()
    try:
        with PIL.Image.open(content, formats=["PNG", "JPEG", "TIFF", "GIF", "BMP"]) as opened:
            dpi = max(float(opened.info.get("dpi", [0])[0]), _USUAL_DPI)
            picture = PIL.ImageOps.exif_transpose(opened)
            if picture.mode.startswith(("I", "F")):
                # More than 8 bits of grey would be cut off at white.
                grey = np.asarray(picture, dtype=float)
                picture = PIL.Image.fromarray((255 * grey / (grey.max() or 1)).astype(np.uint8))
            picture = picture.convert("RGBA")
    except (OSError, SyntaxError, ValueError, PIL.Image.DecompressionBombError):
        raise InputError(f"{path} is not a picture that can be read. Save it as PNG.") from None
    width, height = picture.width / dpi, picture.height / dpi
    picture.thumbnail((_MOST_PIXELS, _MOST_PIXELS))
    picture.save(png, "png")
    return Image(png.getvalue(), b"", width, height, description)
