"""Map matching: reading GPS traces, and finding the roads that they drove.

The method is a hidden Markov model, after Newson and Krumm (2009). A *trace* is a sequence of GPS
*fixes*. Fixes that lie close together form a *stationary cluster*, for which one of them, its
*anchor*, stands. The hidden states of an anchor are its *candidates*: the nearest positions on the
open arcs around it. Viterbi's algorithm picks the candidates that minimize the sum of

- the *emission cost* of each anchor, which grows with its distance from its candidate, and
- the *transition cost* of the legal path from each candidate to the next, which is mostly its time.

Where no path is plausible, the trace is split into unbroken *pieces*. Lastly every fix, anchor or
not, is given a position along the matched path.

Read the modules in this order:

1. `matching` runs those steps on arrays of fixes, and defines the result.
2. `model_costs` has the emission and transition costs, and the constants that were tuned.
3. `lattice` finds the anchors and their candidates. The search itself is `search.viterbi`, and
   `detours` rules out the paths that it finds but that there was no time to drive.
4. `positions` locates each fix along the matched path.
5. `pieces` presents the result as the legs and trips that `routing` works with.
6. `reading` turns users' files and tables into batches of traces. It relies on `layout` to find
   their columns, `numeric_times` to read times that are plain numbers, and `mixed_traces` to notice
   several vehicles that are read as one.
7. `task` matches one batch on any worker, and makes tables of its result.
8. `study` gives the batches to the job runner, and collects their results.
"""
