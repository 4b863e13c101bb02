"""The Modbus server, with two clients that others wrote: Debian's mbpoll, and pymodbus."""

import re
import subprocess
from collections.abc import Generator
from pathlib import Path

import pytest
from harness import TIMEOUT_S, Daemon, eventually
from pymodbus.client import ModbusTcpClient
from pymodbus.pdu import ModbusPdu, PDUexception

CONFIG = """
[[macro]]
name = "book"
script = '{{order}} {{count}} {{limit}};'
[modbus]
listen = "127.0.0.1:0"
[[modbus.command]]
number = 4
macro = "book"
params.count = { register = 10, type = "i32" }
params.limit = { register = 12, type = "f32", decimals = 2 }
params.order = { register = 14, type = "text", length = 6 }
"""


def exception_code(reply: ModbusPdu) -> int:
    assert isinstance(reply, PDUexception)
    return reply.exception_code


@pytest.fixture
def plant(tmp_path: Path) -> Generator[tuple[Daemon, int]]:
    with Daemon(tmp_path, CONFIG, http=False) as daemon:
        eventually(lambda: "modbus" in daemon.status(), "the server")
        yield daemon, int(daemon.status()["modbus"]["address"].split(":")[1])


def test_mbpoll_runs_a_command_with_one_connection_for_each_request(
    plant: tuple[Daemon, int],
) -> None:
    daemon, port = plant

    def mbpoll(options: str, *values: str) -> list[int]:
        command = ["mbpoll", "-0", "-1", "-B", "-o", "10", "-p", str(port), *options.split()]
        command += ["127.0.0.1", "--", *values]
        ran = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_S, check=True)
        return [int(value) for value in re.findall(r"^\[\d+\]:\s+(\d+)", ran.stdout, re.MULTILINE)]

    assert mbpoll("-r 100") == [6]
    mbpoll("-r 10 -t 4:int", "-70000")
    mbpoll("-r 12 -t 4:float", "12.5")
    mbpoll("-r 14 -t 4:hex", "0x6162", "0x2d37", "0x0000")
    mbpoll("-r 0", "0", "4")
    assert mbpoll("-r 100 -t 3 -a 200") == [1]
    mbpoll("-r 0", "1")
    eventually(lambda: mbpoll("-r 100 -c 2") == [3, 0], "done")
    assert daemon.status()["pc"]["screen"] == "ab-7 -70000 12.50;"


def test_pymodbus_runs_a_command_and_reads_an_exception(plant: tuple[Daemon, int]) -> None:
    daemon, port = plant
    with ModbusTcpClient("127.0.0.1", port=port, timeout=TIMEOUT_S) as plc:
        values = [
            *plc.convert_to_registers(65536, plc.DATATYPE.INT32),
            *plc.convert_to_registers(-0.125, plc.DATATYPE.FLOAT32),
            *plc.convert_to_registers("x<f1> ", plc.DATATYPE.STRING),
        ]
        assert not plc.write_registers(10, values).isError()
        assert not plc.write_register(0, 0).isError()
        raised = plc.readwrite_registers(
            read_address=100, read_count=6, write_address=0, values=[1, 4]
        )
        assert [raised.registers[index] for index in (0, 4, 5)] == [2, 1, 0]
        eventually(lambda: plc.read_holding_registers(100).registers == [3], "done")
        assert exception_code(plc.read_coils(0)) == 1
        assert exception_code(plc.write_register(100, 1)) == 2
    assert daemon.status()["pc"]["screen"] == "x<f1> 65536 -0.13;"
