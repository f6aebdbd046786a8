"""Textures for FBX, whose exporter sees only image files, and only those that feed a Principled BSDF directly."""

import shutil
from collections.abc import Iterable
from pathlib import Path

import bpy
import numpy as np
from bpy_extras.node_shader_utils import PrincipledBSDFWrapper

from kinefuse.app.export import written_atomically

from .copies import Copies


def save_textures(meshes: Iterable[bpy.types.Mesh], folder: Path, copies: Copies, left_out: list[str]) -> None:
    """Give the meshes copies of their materials, whose images are files in `folder`."""
    materials: dict[bpy.types.Material, bpy.types.Material] = {}
    images: dict[bpy.types.Image, bpy.types.Image | None] = {}
    for mesh in meshes:
        for slot, original in enumerate(mesh.materials):
            if original and original.node_tree and original not in materials:
                materials[original] = material = copies.add(original.copy(), original.name)
                nodes = [node for node in material.node_tree.nodes if node.type == "TEX_IMAGE" and node.image]
                for node in nodes:
                    if node.image not in images:
                        taken = {Path(one.filepath).stem.lower() for one in images.values() if one}
                        images[node.image] = _saved(node.image, folder, taken, copies)
                    node.image = images[node.image]
                _show_colour(material, [node.image for node in nodes if node.image])
            mesh.materials[slot] = materials.get(original, original)
    left_out += [f"the image {image.name}, whose file is missing" for image, saved in images.items() if not saved]


def _saved(image: bpy.types.Image, folder: Path, taken: set[str], copies: Copies) -> bpy.types.Image | None:
    source = Path(bpy.path.abspath(image.filepath, library=image.library))
    stem = bpy.path.clean_name(Path(image.name).stem)
    while stem.lower() in taken:
        stem += "_"
    suffix = source.suffix or (".jpg" if image.packed_file and image.packed_file.data[:2] == b"\xff\xd8" else ".png")
    painted = image.is_dirty or image.source == "GENERATED"
    if not (painted or image.packed_file or source.is_file()):
        return None
    path = folder / (stem + (".png" if painted else suffix))
    with written_atomically(path) as scratch:
        if painted:
            pixels, plain = np.empty(len(image.pixels), np.float32), bpy.data.images.new(stem, *image.size, alpha=True)
            image.pixels.foreach_get(pixels)
            copies.add(plain).pixels.foreach_set(pixels)
            plain.save(filepath=str(scratch))
        elif image.packed_file:
            scratch.write_bytes(image.packed_file.data)
        else:
            shutil.copyfile(source, scratch)
    saved = copies.add(bpy.data.images.load(str(path)))
    saved.colorspace_settings.name = image.colorspace_settings.name
    return saved


def _show_colour(material: bpy.types.Material, images: list[bpy.types.Image]) -> None:
    """An unlit or toon material, or one that tints its image, gets that image as its base colour."""
    seen = PrincipledBSDFWrapper(material)
    if any(texture and texture.image for texture in (seen.base_color_texture, seen.emission_color_texture)):
        return
    if colours := [image for image in images if not image.colorspace_settings.is_data]:
        if not seen.node_principled_bsdf:
            material.node_tree.nodes.clear()
        PrincipledBSDFWrapper(material, is_readonly=False).base_color_texture.image = colours[0]
