# SPDX-License-Identifier: GPL-2.0

obj-m := gcheap.o
gcheap-y := $(patsubst $(src)/%.c,%.o,$(sort $(wildcard $(src)/kmod/*.c)))

gcheap-version := $(shell sed -n 's/^VERSION := //p' $(src)/Makefile)

# The tracepoint machinery includes its header by name, from the include path.
ccflags-y := -I$(src)/uapi -I$(src)/kmod -Werror
ccflags-y += -DGCHEAP_VERSION='"$(gcheap-version)"'
