"""The bounds that `[server.limits]` does not set. Each is well above real use."""

PATH_ELEMENTS = 64
RESPONSE_BYTES = 16 * 2**20
REQUESTS_IN_PROGRESS = 100  # for each session

REFERENCES = 1_000  # for one node in one response; BrowseNext gives the rest
CONTINUATION_POINTS = 100  # for each session

# For the whole server, unless `[server.limits]` allows one session more.
SUBSCRIPTIONS = 2_000
MONITORED_ITEMS = 500_000
ORPHANS = 100  # subscriptions that wait for a transfer after their session has ended

TRIGGER_LINKS = 10_000  # for each subscription
QUEUE_SIZE = 1_000
EVENT_QUEUE_SIZE = 10_000
QUEUED_PER_SUBSCRIPTION = 200_000  # past this, every item's queue counts as full
PUBLISH_REQUESTS = 100  # waiting, for each session, beyond one for each subscription
NOTIFICATIONS = 2_000  # in one message
MESSAGE_BYTES = 2**17
RETRANSMISSIONS = 200  # unacknowledged messages kept for each subscription
RETRANSMISSION_BYTES = 2 * 2**20
SELECT_CLAUSES = 256
WHERE_ELEMENTS = 64
WHERE_OPERANDS = 1_024
COMMENT_CHARACTERS = 500  # on an alarm
LOCK_S = 60.0  # until a lock that is not used lapses

HISTORY_PAGE = 10_000  # values or events for one node in one response
HISTORY_SCAN = 20_000  # records looked at for one page, however few of them pass the filter
HISTORY_BYTES = 2**19  # in one response, shared among its nodes
HISTORY_POINTS = 1_000  # continuation points for each session

PUBLISHING_INTERVAL_MS = (10.0, 3_600_000.0)
SAMPLING_INTERVAL_MS = 3_600_000.0
KEEP_ALIVE_MS = 120_000.0
LIFETIME_MS = (5_000.0, 600_000.0)  # but never less than three keep-alives
