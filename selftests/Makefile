# SPDX-License-Identifier: GPL-2.0
#
# The test programs. Included by the top-level Makefile.

HOST_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard selftests/host/*_test.c))
ENGINE_TESTS := $(filter $(BUILD)/selftests/host/engine_%,$(HOST_TESTS))
# A guest test's program lies in one folder, whichever folder its source is in.
GUEST_SOURCES := $(sort $(shell find selftests/guest -name '*_test.c'))
GUEST_TESTS := $(addprefix $(BUILD)/selftests/guest/,$(notdir $(GUEST_SOURCES:.c=)))
LIBGC_TESTS := $(filter $(BUILD)/selftests/guest/libgc_%,$(GUEST_TESTS))
GUEST_OBJS := $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard selftests/guest/lib/*/*.c))
GUEST_LIB := $(BUILD)/selftests/guest/lib.a
PLUGINS := $(patsubst selftests/guest/%.c,$(BUILD)/selftests/%.so, \
		      $(wildcard selftests/guest/plugins/*.c))

vpath %_test.c $(sort $(dir $(GUEST_SOURCES)))

$(foreach name,$(notdir $(GUEST_SOURCES)),$(if $(word 2,$(filter %/$(name),$(GUEST_SOURCES))), \
	$(error two tests have one name: $(filter %/$(name),$(GUEST_SOURCES)))))

KSELFTEST := $(BUILD)/selftests/include
TEST_DEPS := $(KSELFTEST)/kselftest_harness.h Makefile selftests/Makefile

# The harness gives every test parameters that it may not use, and its
# assertions compare operands of any two types.
TEST_CFLAGS = $(USER_CFLAGS) -isystem $(KSELFTEST) \
	      -Wno-unused-parameter -Wno-sign-compare
# For the core, on the plain port.
PLAIN_CFLAGS := -Ikmod/core -Iselftests/host -Iselftests/host/port -fno-strict-aliasing \
		-Wno-missing-field-initializers
# Without PIE, because ASan crashes at start-up on hosts that randomise widely.
HOST_CFLAGS = $(TEST_CFLAGS) $(PLAIN_CFLAGS) \
	      -fsanitize=address,undefined -fno-sanitize-recover=all \
	      -fno-omit-frame-pointer -no-pie
GUEST_CFLAGS = $(TEST_CFLAGS) -Iselftests/guest \
	       $(addprefix -I,$(wildcard selftests/guest/lib/*))

# The dependency file goes by the source's path, so that a move leaves no stale one in use.
link_guest_test = mkdir -p $(BUILD)/obj/$(<D) && \
	$(CC) $(GUEST_CFLAGS) -MF $(BUILD)/obj/$(<:.c=.d) $(LDFLAGS) -o $@ $<

$(KSELFTEST)/kselftest_harness.h:
	$(call step,GET)
	$(Q)source=$$($(VM)/fetch.sh source) && cp "$$source"/kselftest/*.h $(@D)

HOST_OBJS := $(patsubst %.c,$(BUILD)/selftests/host/obj/%.o, \
			$(wildcard kmod/core/*.c kmod/core/*/*.c selftests/host/port/*.c))
HOST_LIB := $(BUILD)/selftests/host/core.a

$(HOST_OBJS): $(BUILD)/selftests/host/obj/%.o: %.c Makefile selftests/Makefile
	$(call step,CC)
	$(Q)$(CC) $(HOST_CFLAGS) -c -o $@ $<

# An archive, so that a test can include a source of the core to see inside it.
$(HOST_LIB): $(HOST_OBJS)
	$(call step,AR)
	$(Q)rm -f $@ && $(AR) qcs $@ $^

$(filter-out $(ENGINE_TESTS),$(HOST_TESTS)): $(BUILD)/%: %.c $(HOST_LIB) $(TEST_DEPS)
	$(call step,CC)
	$(Q)$(CC) $(HOST_CFLAGS) $(LDFLAGS) -o $@ $< $(HOST_LIB) -lm

-include $(HOST_OBJS:.o=.d)

$(GUEST_OBJS): $(BUILD)/obj/%.o: %.c $(TEST_DEPS)
	$(call step,CC)
	$(Q)$(CC) $(GUEST_CFLAGS) -c -o $@ $<

# An archive, so that a test has no static data or TLS of helpers that it does not use.
$(GUEST_LIB): $(GUEST_OBJS)
	$(call step,AR)
	$(Q)rm -f $@ && $(AR) rcs $@ $^

$(filter-out $(LIBGC_TESTS),$(GUEST_TESTS)): $(BUILD)/selftests/guest/%: %.c \
		$(GUEST_LIB) $(LIB_SHARED) $(TEST_DEPS) | plugins
	$(call step,CC)
	$(Q)$(link_guest_test) $(GUEST_LIB) $(call link_lib,../../lib) -lm

$(ENGINE_TESTS): $(BUILD)/%: %.c $(GUEST_LIB) $(LIB_SHARED) $(LIBGC) $(TEST_DEPS)
	$(call step,CC)
	$(Q)$(CC) $(GUEST_CFLAGS) $(LDFLAGS) -o $@ $< $(GUEST_LIB) $(call link_lib,../../lib) -lm

# Compiled against Debian's headers. LD_LIBRARY_PATH can select Debian's library.
$(LIBGC_TESTS): $(BUILD)/selftests/guest/%: %.c $(filter %/system.o %/scrub.o,$(GUEST_OBJS)) \
		$(LIBGC) $(TEST_DEPS) | plugins libgc-headers
	$(call step,CC)
	$(Q)$(link_guest_test) $(filter %.o,$^) $(LIBGC) \
		-Wl,--enable-new-dtags,-rpath,'$$ORIGIN/../../lib/gcheap' -lm

libgc-headers:
	$(Q)$(VM)/install.sh libgc-dev

plugins: $(PLUGINS) $(BUILD)/selftests/nodirty

$(BUILD)/selftests/nodirty: selftests/nodirty.c Makefile selftests/Makefile
	$(call step,CC)
	$(Q)$(CC) $(USER_CFLAGS) $(LDFLAGS) -o $@ $<

$(PLUGINS): $(BUILD)/selftests/%.so: selftests/guest/%.c $(LIB_SHARED) $(TEST_DEPS)
	$(call step,CC)
	$(Q)$(CC) $(GUEST_CFLAGS) $(LDFLAGS) -shared -fPIC -o $@ $< \
		$(call link_lib,../../lib)

# For the install tests: an installation made from a new copy of the sources.
FRESH := $(abspath $(BUILD))/selftests/fresh
fresh-install:
	$(Q)rm -rf $(FRESH) && $(call copy_sources,$(FRESH)/source)
	$(Q)$(CLEAN_ENV) make -s -C $(FRESH)/source install PREFIX=$(FRESH)/prefix

released:
	$(Q)$(CLEAN_ENV) BUILD=$(BUILD) selftests/released/build.sh

# Crystal's compiler is too slow to run in the guest.
CRYSTAL_PROGRAMS := $(addprefix $(BUILD)/selftests/programs/,crystal crystal_mt)
crystal-programs: $(CRYSTAL_PROGRAMS)

$(BUILD)/selftests/programs/crystal_mt: CRYSTAL_FLAGS := -Dpreview_mt
$(CRYSTAL_PROGRAMS): selftests/programs/fibers.cr selftests/Makefile
	$(call step,CR)
	$(Q)CRYSTAL_CACHE_DIR=$(abspath $@).cache crystal build --no-debug $(CRYSTAL_FLAGS) -o $@ $<

-include $(HOST_TESTS:=.d) $(GUEST_SOURCES:%.c=$(BUILD)/obj/%.d) $(GUEST_OBJS:.o=.d) \
	 $(PLUGINS:.so=.d)

.PHONY: libgc-headers plugins fresh-install released crystal-programs

# libgcheap again, with the engine instrumented, and the test that is run on it.
SANITIZE_tsan := -fsanitize=thread -Wno-tsan
SANITIZE_asan := -fsanitize=address,undefined

sanitized:
	+@$(call build,sanitized-tsan sanitized-asan $(BUILD)/selftests/guest/stress_test)

sanitized-tsan sanitized-asan: sanitized-%:
	+@$(MAKE) BUILD=$(BUILD)/sanitized/$* SANITIZE='$(SANITIZE_$*)' \
		$(BUILD)/sanitized/$*/lib/libgcheap.so

.PHONY: sanitized sanitized-tsan sanitized-asan
