"""Whether the audit trail, and all that it vouches for, can be trusted."""

from typing import NamedTuple

from policies.models import Version
from policies.trail.chain import check_chain, check_checkpoint
from policies.trail.checkpoints import Checkpoint
from policies.trail.contents import directory_faults, version_faults


class Verification(NamedTuple):
    events: int
    versions: int
    faults: list[str]
    checkpoint: int | None

    @property
    def summary(self) -> str:
        if self.faults:
            return "The audit trail does not verify."
        reach = f", and the checkpoint at event {self.checkpoint} holds" if self.checkpoint else ""
        return f"The audit trail verifies: {self.events:,} events and {self.versions:,} versions are intact{reach}."


def verify(checkpoint: Checkpoint | None = None) -> Verification:
    events, fault = check_chain()
    faults = [fault, checkpoint and check_checkpoint(checkpoint), *version_faults(), *directory_faults()]
    found = [fault for fault in faults if fault]
    return Verification(events, Version.objects.count(), found, checkpoint.event if checkpoint else None)
