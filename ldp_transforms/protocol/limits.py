"""The largest inputs accepted. Each is checked before the memory that it bounds is taken."""

MIN_EPSILON = 0.001
MAX_EPSILON = 64.0
MAX_USERS = 10**12
MAX_VALUE_BYTES = 1024
MAX_GROUPS = 2**17
MAX_ROW_BITS = 24
MAX_SYMBOL_BITS = 24
MAX_DIGIT_BITS = 20
MAX_LENGTH_CLASSES = 64
MAX_PLAN_BYTES = 2**20

# A plan with length classes has a role for each pair of group and value length.
MAX_ROLES = 2**23

# Eight bytes each, so a full sketch takes at most 2 GiB.
MAX_COUNTERS = 2**28
COUNTER_BYTES = 8
