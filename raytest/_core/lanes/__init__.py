"""Numbers that kernels handle `LANES` at a time, in the processor's vector registers.

A compiler vectorises only simple loops, and silently stops when they change. Arithmetic on lanes is always
vector arithmetic, on any processor. Each lane gets the same instructions, so a result never depends on its
place in a batch.
"""
