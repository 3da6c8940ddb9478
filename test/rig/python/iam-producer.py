"""Usage: iam-producer.py URL TOPIC, with a JSON list on standard input. Ends once Pulsar has stored every item."""

import json
import sys

import pulsar
from pulsar.schema import Boolean, JsonSchema, Long, Record, String


class PolicyUpdate(Record):
    user_id = String()
    device_id = String()
    event_type = String()
    is_authorized = Boolean()
    timestamp = Long()


url, topic = sys.argv[1:]
items = json.load(sys.stdin)
client = pulsar.Client(url, logger=pulsar.ConsoleLogger(pulsar.LoggerLevel.Error))
typed = client.create_producer(
    topic, schema=JsonSchema(PolicyUpdate), batching_enabled=True, block_if_queue_full=True
)
raw = client.create_producer(topic)
results = []
for item in items:
    if item is None or isinstance(item, str):
        typed.flush()
        raw.send(None if item is None else item.encode())
    else:
        typed.send_async(PolicyUpdate(**item), lambda result, _: results.append(result))
typed.flush()
client.close()
failures = [result for result in results if result != pulsar.Result.Ok]
sys.exit(f"not stored: {failures}" if failures else 0)
