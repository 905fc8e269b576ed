"""Published returns, long or wide, as each station's two-party votes in each election.

`rows` reads the files. `elections` finds the latest, `totals` sets totals aside, and `identity`
follows a station from one election to the next. `assembly` runs these steps and adds the rows up,
`contests` checks what was added, and the `ledger` says where every vote went.
"""
