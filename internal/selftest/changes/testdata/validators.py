"""The example's client, with the requests that change CometBFT's validators."""

import json
import os
import sys
from urllib.request import urlopen

sys.path.insert(0, "../../../../examples/exec-python")
import client

KEYS = {name: json.loads(os.environ[name])["pub_key"]["value"] for name in os.environ["NODES"].split()}
sent = set()


def validators():
    names = {key: name for name, key in KEYS.items()}
    with urlopen(f"http://{os.environ['BTJEPSEN_ADDRESS']}/validators") as answer:
        listed = json.load(answer)["result"]["validators"]
    return {"validators": {names[v["pub_key"]["value"]]: int(v["voting_power"]) for v in listed}}


def set_power(node, power):
    # kvstore halts on a second removal, so one node sends each change once.
    if os.environ["BTJEPSEN_NODE"] == "n2" and (node, power) not in sent:
        sent.add((node, power))
        client.rpc("broadcast_tx_sync", f"val=ed25519!{KEYS[node]}!{power}".encode())
    return {"ok": True}


def block(block_id):
    answer = client.block(block_id)
    answer["block"]["tags"] = [tag for tag in answer["block"].get("tags", []) if tag != "val"]
    return answer


for line in sys.stdin:
    request = json.loads(line)
    try:
        answer = {
            "head": client.head,
            "block": lambda: block(request["block"]),
            "append": lambda: client.append(request["tag"], False),
            "validators": validators,
            "set_power": lambda: set_power(request["node"], request["power"]),
        }[request["op"]]()
    except Exception as error:
        answer = {"error": repr(error)}
    print(json.dumps({**answer, "id": request["id"]}), flush=True)
