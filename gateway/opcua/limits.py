"""The bounds that `[server.limits]` does not set. Each is well above real use."""

PATH_ELEMENTS = 64
RESPONSE_BYTES = 16 * 2**20
REQUESTS_IN_PROGRESS = 100  # for each session

REFERENCES = 1_000  # for one node in one response; BrowseNext gives the rest
CONTINUATION_POINTS = 100  # for each session

# For the whole server, unless `[server.limits]` allows one session more.
SUBSCRIPTIONS = 2_000
MONITORED_ITEMS = 500_000

TRIGGER_LINKS = 10_000  # for each subscription
QUEUE_SIZE = 1_000
QUEUED_PER_SUBSCRIPTION = 200_000  # past this, every item's queue counts as full
PUBLISH_REQUESTS = 100  # waiting, for each session, beyond one for each subscription
NOTIFICATIONS = 2_000  # in one message
RETRANSMISSIONS = 2 * PUBLISH_REQUESTS  # unacknowledged messages kept for each subscription
RETRANSMISSION_BYTES = 2 * 2**20
SELECT_CLAUSES = 256
WHERE_ELEMENTS = 64
WHERE_OPERANDS = 1_024

PUBLISHING_INTERVAL_MS = (10.0, 3_600_000.0)
KEEP_ALIVE_MS = 1_200_000.0
LIFETIME_MS = 3_600_000.0
POLLED_SAMPLING_MS = 250.0  # the fastest sampling of what is not a tag, such as the server's clock
