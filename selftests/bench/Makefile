# SPDX-License-Identifier: GPL-2.0
#
# The benchmark. Included by the top-level Makefile.

BENCH := selftests/bench
BENCH_OUT := $(BUILD)/bench
BENCH_BUILDS := $(addprefix $(BENCH_OUT)/,gcheap libgc malloc)

$(BENCH_OUT)/gcheap: BENCH_FLAGS = -DBENCH_GCHEAP $(call link_lib,../lib)
$(BENCH_OUT)/libgc: BENCH_FLAGS = -DBENCH_LIBGC -lgc

$(BENCH_BUILDS): $(BENCH)/workloads.c $(LIB_SHARED) $(BENCH)/Makefile
	$(call step,CC)
	$(Q)$(CC) $(USER_CFLAGS) $(LDFLAGS) -o $@ $< $(BENCH_FLAGS)

$(BENCH_OUT)/go: $(BENCH)/workloads.go
	$(call step,GO)
	$(Q)GOCACHE=$(abspath $(BENCH_OUT))/go-cache go build -o $@ $<

$(BENCH_OUT)/measure: $(BENCH)/measure.c
	$(call step,CC)
	$(Q)$(CC) $(USER_CFLAGS) $(LDFLAGS) -o $@ $<

# As the kernel is built: no vector instructions, no strict aliasing.
$(BENCH_OUT)/loops: $(BENCH)/loops.c selftests/host/port/basics.c
	$(call step,CC)
	$(Q)$(CC) $(USER_CFLAGS) -Wno-unused-parameter -Wno-sign-compare $(PLAIN_CFLAGS) \
		-fno-tree-vectorize -mpopcnt $(LDFLAGS) -o $@ selftests/host/port/basics.c $<

bench:
	@$(VM)/install.sh libgc-dev golang-go python3 w3m guile-3.0 ecl neko
	+@$(call build,userlib $(BENCH_BUILDS) $(BENCH_OUT)/go $(BENCH_OUT)/measure)
	@$(BENCH)/run.sh

bench-loops:
	+@$(call build,$(BENCH_OUT)/loops)
	@$(BENCH_OUT)/loops

-include $(BENCH_BUILDS:=.d) $(BENCH_OUT)/loops.d

.PHONY: bench bench-loops
