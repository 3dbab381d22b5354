"""For pip. colcon builds with CMakeLists.txt, which also generates the messages."""

from setuptools import find_packages, setup

NAME = "clc_lane_detection"

setup(
    packages=[*find_packages(include=[NAME, f"{NAME}.*"]), f"{NAME}.definitions"],
    package_dir={NAME: NAME, f"{NAME}.definitions": "msg"},  # bags of our messages need their text
    package_data={
        NAME: ["models/*.onnx", "py.typed"],
        f"{NAME}.definitions": ["*.msg"],
        f"{NAME}.desk.viz": ["report.html", "map.js", "report.js"],
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
)
