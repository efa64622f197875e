"""The lake: a Parquet copy of each project, and the SQL that reads it.

    events-*              events, with their subject and no person (`parts.py`)
    stretches-*           the visits within one file of events
    people-*, accounts-*  a large file and a small one of changes (`keyed.py`); a lone anonymous
                          visitor has no row

Any process may take the follower's next step, under a file lock. A query first takes all that are
due, and so sees what was acknowledged before it.
"""
