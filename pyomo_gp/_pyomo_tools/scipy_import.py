"""Import SciPy without the second that Pyomo adds to that."""

import importlib.machinery
import importlib.util
import sys


def import_scipy_alone() -> None:
    """Pyomo hooks the import of SciPy, to load scipy.stats and more. Go past that hook.

    Nothing is lost: SciPy loads its parts on first use, and Pyomo loads them when it needs SciPy.
    """
    if "scipy" in sys.modules:
        return
    spec = importlib.machinery.PathFinder.find_spec("scipy")
    if spec is None or spec.loader is None:  # it is installed in some other way
        return
    module = sys.modules["scipy"] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules["scipy"]
        raise
