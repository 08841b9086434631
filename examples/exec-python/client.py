"""A btjepsen exec client for CometBFT's kvstore. See docs/exec-protocol.md."""

import base64
import http.client
import json
import os
import sys
from contextlib import closing
from typing import Any, TypedDict

# Nodes may lack block 1 or disagree on it, so a made-up block is the shared root.
ROOT = "genesis"


class Block(TypedDict, total=False):
    id: str
    parent: str
    tags: list[str]


class Answer(TypedDict, total=False):
    id: int
    head: str
    block: Block
    state: str
    ok: bool
    error: str
    refused: bool


class NodeError(Exception):
    """The node answered, but did not do what was asked."""


def rpc(method: str, *params: bytes) -> Any:
    encoded = [base64.b64encode(p).decode() for p in params]
    body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": encoded})
    with closing(http.client.HTTPConnection(os.environ["BTJEPSEN_ADDRESS"])) as node:
        node.request("POST", "/", body, {"Content-Type": "application/json"})
        answer = json.load(node.getresponse())
    if "error" in answer:
        raise NodeError(answer["error"])
    return answer["result"]


def head() -> Answer:
    return {"head": rpc("status")["sync_info"]["latest_block_hash"] or ROOT}


def block(block_id: str) -> Answer:
    if block_id == ROOT:
        return {"block": {"id": ROOT}}
    found = rpc("block_by_hash", bytes.fromhex(block_id))["block"]
    if found is None:
        raise NodeError(f"no block {block_id}")
    parent = found["header"]["last_block_id"]["hash"] or ROOT
    tags = [base64.b64decode(tx).decode().partition("=")[0] for tx in found["data"]["txs"]]
    return {"block": {"id": block_id, "parent": parent, "tags": tags}}


def append(tag: str, invalid: bool) -> Answer:
    # kvstore wants key=value, and must refuse anything else.
    code = rpc("broadcast_tx_sync", (tag if invalid else f"{tag}=1").encode())["code"]
    if code != 0:
        return {"error": f"CheckTx gave code {code}", "refused": True}
    return {"ok": True}


def state(block_id: str) -> Answer:
    info = rpc("abci_info")["response"]  # only of its last block
    last = rpc("status")["sync_info"]
    if (last["latest_block_hash"], last["latest_block_height"]) != (block_id, info.get("last_block_height")):
        return {"error": "that is not the last block"}
    return {"state": info["last_block_app_hash"]}


def main() -> None:
    for line in sys.stdin:
        request = json.loads(line)
        answer: Answer
        try:
            if request["op"] == "head":
                answer = head()
            elif request["op"] == "block":
                answer = block(request["block"])
            elif request["op"] == "append":
                answer = append(request["tag"], request.get("invalid", False))
            elif request["op"] == "state":
                answer = state(request["block"])
            else:
                answer = {"error": "unknown op"}
        except (OSError, ValueError, http.client.HTTPException, NodeError) as error:
            # Not "refused": the node may have taken an append before the connection broke.
            answer = {"error": repr(error)}
        answer["id"] = request["id"]
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
