name: "scalar"
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
