"""A picture of a figure, stored so that every program counts its pixels as the browser does."""

from __future__ import annotations

import base64
import io
from dataclasses import dataclass

from PIL import ExifTags, Image, ImageOps

from granfit import GranfitError

# Browsers show the first two as they are, and the others are turned into PNG.
_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP")
_MOST_PIXELS = 50_000_000
_SCREENSHOT = "Take a screenshot of the figure, and paste that."


@dataclass(frozen=True)
class Picture:
    content: bytes
    # "png" or "jpeg".
    kind: str
    width: int
    height: int

    @property
    def address(self) -> str:
        return f"data:image/{self.kind};base64,{base64.b64encode(self.content).decode()}"


def upright_picture(content: bytes) -> Picture:
    """The picture in a file. A photograph that its camera marked as turned is turned for good."""
    try:
        image = Image.open(io.BytesIO(content), formats=_FORMATS)
        if image.width * image.height > _MOST_PIXELS:
            raise Image.DecompressionBombError
        image.load()
        is_upright = image.getexif().get(ExifTags.Base.Orientation, 1) == 1
        if is_upright and image.format in ("PNG", "JPEG"):
            return Picture(content, image.format.lower(), *image.size)
        kind = "jpeg" if image.format in ("JPEG", "MPO") else "png"
        return _encoded(ImageOps.exif_transpose(image).convert("RGB" if kind == "jpeg" else "RGBA"), kind)
    except Image.DecompressionBombError:
        raise GranfitError(f"This picture has over {_MOST_PIXELS:,} pixels. {_SCREENSHOT}") from None
    except (OSError, ValueError, SyntaxError):
        raise GranfitError(
            f"This is no PNG, JPEG, GIF, BMP, TIFF or WebP picture, or it is damaged. {_SCREENSHOT}"
        ) from None


def blank_picture(width: int, height: int) -> Picture:
    """A white sheet, on which to show clicks whose picture is missing."""
    return _encoded(Image.new("1", (width, height), 1), "png")


def _encoded(image: Image.Image, kind: str) -> Picture:
    file = io.BytesIO()
    image.save(file, kind, quality=95)
    return Picture(file.getvalue(), kind, *image.size)
