"""A stand-in for a language model, which has a coding agent run a list of shell commands.

It speaks just enough of Anthropic's Messages API for Claude Code, and of OpenAI's Responses API for Codex.
Each request repeats the whole conversation, so the number of outputs in it says which command is next.
"""

import json
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import urlsplit

Json = dict[str, Any]
# The type of a server-sent event, and its other fields.
Event = tuple[str, Json]


def plain_text(content: str | list[Json]) -> str:
    if isinstance(content, str):
        return content
    return "\n".join(block["text"] for block in content if "text" in block)


class Script:
    """The commands to run, and what the agent has reported of them so far."""

    def __init__(self, commands: list[str]) -> None:
        self.commands = commands
        self.outputs: list[str] = []

    def advance(self, outputs: list[str]) -> str | None:
        """Notes the outputs of a conversation, and returns its next command."""
        self.outputs = outputs
        return self.commands[len(outputs)] if len(outputs) < len(self.commands) else None


def answer_claude(script: Script, request: Json) -> Iterator[Event]:
    command = None
    # A request with no shell on offer is a side question, such as for the session's title.
    if any(tool["name"] == "Bash" for tool in request.get("tools", [])):
        outputs: list[str] = []
        for message in request["messages"]:
            if not isinstance(message["content"], str):
                outputs += [plain_text(block["content"]) for block in message["content"] if "tool_use_id" in block]
        command = script.advance(outputs)
    turn = len(script.outputs)
    tokens = {"input_tokens": 0, "output_tokens": 0}
    message = {"type": "message", "id": f"msg_{turn}", "role": "assistant", "model": request["model"]}
    yield "message_start", {"message": {**message, "content": [], "usage": tokens}}
    if command is None:
        yield "content_block_start", {"index": 0, "content_block": {"type": "text", "text": ""}}
        yield "content_block_delta", {"index": 0, "delta": {"type": "text_delta", "text": "That was all."}}
    else:
        call = {"type": "tool_use", "id": f"toolu_{turn}", "name": "Bash", "input": {}}
        arguments = json.dumps({"command": command})
        yield "content_block_start", {"index": 0, "content_block": call}
        yield "content_block_delta", {"index": 0, "delta": {"type": "input_json_delta", "partial_json": arguments}}
    yield "content_block_stop", {"index": 0}
    yield "message_delta", {"delta": {"stop_reason": "end_turn" if command is None else "tool_use"}, "usage": tokens}
    yield "message_stop", {}


def answer_codex(script: Script, request: Json) -> Iterator[Event]:
    reports = [entry for entry in request["input"] if entry.get("type") == "function_call_output"]
    command = script.advance([plain_text(report["output"]) for report in reports])
    response = {"id": f"resp_{len(reports)}"}
    yield "response.created", {"response": response}
    if command is not None:
        # Codex would otherwise report a slow command before its end.
        arguments = json.dumps({"cmd": command, "yield_time_ms": 30_000})
        call = {"type": "function_call", "name": "exec_command", "call_id": f"call_{len(reports)}"}
        yield "response.output_item.done", {"item": {**call, "arguments": arguments}}
    yield "response.completed", {"response": response}


def server_for(script: Script) -> ThreadingHTTPServer:
    """A server on a free port of the loopback interface."""
    routes = {"/v1/messages": answer_claude, "/v1/responses": answer_codex}

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            answer = routes.get(urlsplit(self.path).path)
            if answer is None:
                self.send_error(HTTPStatus.NOT_FOUND)
                return
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", "text/event-stream")
            self.end_headers()
            for kind, fields in answer(script, json.loads(body)):
                data = json.dumps({"type": kind, **fields})
                self.wfile.write(f"event: {kind}\ndata: {data}\n\n".encode())

    return ThreadingHTTPServer(("127.0.0.1", 0), Handler)
