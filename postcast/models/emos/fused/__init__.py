"""EMOS fitted by one compiled loop on the CPU. `emos.solver` is the reference that it equals."""
