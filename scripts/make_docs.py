"""Write what the manual derives from the code: the parameter tables and the gallery."""

import inspect
import re
from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

import napari_heq as heq
from napari_heq._layers.drawing import Palette, draw_contact_sheet
from napari_heq._layers.sample import ct_phantom
from napari_heq._methods.declare import Method

DOCS = Path(__file__).resolve().parents[1] / "docs"


def describe(method: Method) -> str:
    """A method's summary, its table of parameters, its presets and its citations."""
    doc = inspect.getdoc(method.formula)
    lines = [f"**{method.title}.** {doc.splitlines()[0]}", ""]
    lines += ["| Parameter | Default | Valid | Meaning |", "| --- | --- | --- | --- |"]
    meanings = method.descriptions()
    for name, parameter in method.parameters.items():
        lines.append(
            f"| `{name}` | `{parameter.default!r}` | {parameter.valid} | {meanings[name]} |"
        )
    for name, preset in method.presets.items():
        settings = ", ".join(f"{key}={value:g}" for key, value in preset.items())
        lines += ["", f'Preset "{name}": `{settings}`.']
    return "\n".join([*lines, "", doc.partition("References\n----------\n")[2]])


def with_tables(page: str) -> str:
    """The page of methods, with the text between its markers up to date."""
    return re.sub(
        r"(<!-- parameters: (\w+) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}{describe(heq.METHODS[found[2]]._method)}\n{found[3]}",
        page,
        flags=re.DOTALL,
    )


def draw_gallery(name: str, image: np.ndarray, **options: object) -> None:
    """Every method on one image."""
    options |= {"dtype": np.uint8, "out_range": (0, 255)}
    results = {"original": heq.power_law(image, gamma=1, **options)}
    results |= {key: function(image, **options) for key, function in heq.METHODS.items()}
    tiles = {key: Image.fromarray(result).convert("RGB") for key, result in results.items()}
    sheet = Image.fromarray(draw_contact_sheet(tiles, 4, Palette.of("dark"))).convert("RGB")
    sheet.thumbnail((1400, 1400), Image.Resampling.LANCZOS)
    sheet.save(DOCS / "images" / f"gallery-{name}.jpg", quality=80)


if __name__ == "__main__":
    page = DOCS / "methods.md"
    page.write_text(with_tables(page.read_text("utf-8")), "utf-8")
    draw_gallery("ct", ct_phantom()[19, 70:440], in_range=(-160, 240))
    draw_gallery("moon", data.moon()[70:440])
