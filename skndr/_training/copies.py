"""Copies of the user's PyTorch modules."""

import contextlib
import copy
import warnings
from typing import Any


def evaluating_copy(module: Any) -> Any:
    """Return a copy in evaluation mode. Switching the user's own would race with other threads."""
    import torch

    if isinstance(module, torch.export.ExportedProgram):
        module = module.module()
    # Weight normalisation keeps computed tensors, which deepcopy refuses.
    kept = (x for part in module.modules() for x in vars(part).values())
    computed = {id(x): x.detach().clone() for x in kept if torch.is_tensor(x) and not x.is_leaf}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # of PyTorch's own use of itself
        own = copy.deepcopy(module, computed)
    with contextlib.suppress(NotImplementedError):  # an exported module's mode is in its graph
        own.eval()
    return own
