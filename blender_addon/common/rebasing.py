"""Keep stored paths true when a .blend is saved elsewhere, as Blender does only for its own."""

import os
from dataclasses import replace

import bpy

from .actions import order_of, store_order
from .paths import portable, resolve


def rebase_paths(*, old: str = "", new: str = "") -> None:
    """Rewrite them from one .blend's place to another's. Either is that of the open file if it is empty."""

    def rebased(path: str) -> str:
        return portable(str(found), new) if path and os.path.exists(found := resolve(path, old)) else path

    for scene in bpy.data.scenes:
        for name in scene.bl_rna.properties.keys():  # noqa: SIM118
            if name.startswith("kinefuse") and scene.is_property_set(name) and not scene.library:
                getattr(scene, name).prepare_file(rebased)
    for action in bpy.data.actions:
        if not action.library and (order := order_of(action)):
            store_order(
                action, replace(order, take=rebased(order.take), face=replace(order.face, log=rebased(order.face.log)))
            )
