"""When a round is due. The daemon and the lifetime model share these, so that they agree."""

# By default, a round starts this long before a node would ask for charge.
LEAD_S = 7200
# It also serves the nodes that would ask within this many times as long.
SOON_LEADS = 4
# Shares of the way from a node's `low_j` to full. However fast it drains, a node starts a round
# only when below the first, and is served in another node's round only when below the second.
STARTS_BELOW, TAKEN_ALONG_BELOW = 1 / 3, 0.85
# The rest after a round that achieved nothing doubles each time, up to this.
LONGEST_REST_S = 3600
# A rover with this share of its battery counts as full, since a real charger stops a little short.
RECHARGED = 0.98
