"""Documents to try the commands on: a κ that is not registered yet, and bundles under it."""

from evidence.samples import Fault
from watcher.devnet.files import write_example
from watcher.devnet.network import Devnet
from watcher.devnet.stage import Stage

BUNDLES = {
    "honest": Fault.NONE,
    "honest-2": Fault.NONE,
    "honest-3": Fault.NONE,
    "forged-provider": Fault.FORGED_PROVIDER,
    "out-of-scope": Fault.OUT_OF_SCOPE,
    "no-recovery": Fault.NO_RECOVERY,
}


async def write_examples(net: Devnet) -> Stage:
    stage = Stage.unregistered(net)
    write_example(net.folder, "kappa", stage.kappa)
    write_example(net.folder, "terms", stage.terms)
    for name, fault in BUNDLES.items():
        write_example(net.folder, name, await stage.bundle(fault))
    return stage
