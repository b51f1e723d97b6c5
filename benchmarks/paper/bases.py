"""The paper's bases as settings."""


def literal(block_size, local_count):
    """Lagrange, global skeleton and local bases, with the outer faces in the skeleton."""
    return {
        "multiscale.block_size": block_size,
        "multiscale.families": ["lagrange", "skeleton", "local"],
        "multiscale.local_count": local_count,
        "multiscale.outer_faces": "skeleton",
        "multiscale.refresh": False,
    }
