"""Drives karp-mcp, whose path is the argument, with the official Python client."""

import asyncio
import sys
import tempfile
from pathlib import Path

from mcp import Client, StdioServerParameters

REVISIONS = {"auto": "2026-07-28", "legacy": "2025-11-25"}


async def check(program, tree, mode):
    server = StdioServerParameters(command=program, args=[str(tree)], env={"HOME": str(tree), "KARP_SOCKET": "none"})
    async with Client(server, mode=mode, read_timeout_seconds=60) as client:
        assert client.protocol_version == REVISIONS[mode], client.protocol_version
        tools = (await client.list_tools()).tools
        assert [tool.name for tool in tools] == ["search", "find_files", "find_snippet", "find_definition", "outline"]
        assert all(tool.annotations.read_only_hint for tool in tools)
        calls = [
            ("search", {"pattern": "alloc", "file_lacks": ["free"]}, False, "leak.c\n1:p = alloc(1);"),
            ("find_files", {"pattern": "*.c"}, False, "leak.c\nsound.c"),
            ("find_snippet", {"text": "alloc(2);\n  free(p)"}, False, "sound.c:1-2 exact"),
            ("search", {"pattern": "absent("}, True, '"literal": true'),
            ("search", {"pattern": "x", "path": ".."}, True, "nothing else may be searched"),
        ]
        results = await asyncio.gather(*(client.call_tool(name, arguments) for name, arguments, _, _ in calls))
        for result, (_, _, is_error, text) in zip(results, calls):
            assert result.is_error == is_error and text in result.content[0].text, result
    print(f"karp-mcp serves revision {REVISIONS[mode]}")


with tempfile.TemporaryDirectory() as folder:
    (Path(folder) / "leak.c").write_text("p = alloc(1);\n")
    (Path(folder) / "sound.c").write_text("p = alloc(2);\nfree(p);\n")
    for mode in REVISIONS:
        asyncio.run(check(sys.argv[1], Path(folder), mode))
