"""The balanced accuracy behind real cameras, for each kind of classifier, beside the peers.

FOLDER is that of adapter.py. Its module ``real`` holds the cases, the owners' classifiers and the
peers. The adapter gets 100 unlabelled frames, and is scored on the others.
"""

import argparse
import importlib
import sys

KINDS = "estimator", "pipeline", "fine-tune", "frozen", "function"
#: The cases that the adapter was tuned on, and those that it was not.
GROUPS = {
    "tuned": ["meters", "cards", "screws", "digits:t660i", "materials:near"],
    "untuned": ["digits:w660i", "graf:3", "wall:4"],
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER")
    parser.add_argument("kinds", nargs="+", choices=KINDS)
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--draws", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--one-class", action="store_true", help="give frames of 95%% one class")
    parser.add_argument("--resnet", action="store_true", help="the module is a ResNet")
    options = parser.parse_args()
    sys.path.append(options.folder)
    real = importlib.import_module("real")
    for kind in options.kinds:
        for group in options.groups:
            trials = [
                real.trial(
                    kind, name, real.case(name), options.resnet, options.one_class, True, draw
                )
                for name in GROUPS[group]
                for draw in options.draws
            ]
            print(kind, group, {key: round(x, 1) for key, x in real.means(trials).items()})
