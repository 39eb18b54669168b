# SPDX-License-Identifier: MIT
#
# The libraries, the command and the examples. Included by the top-level Makefile.

COMMON_OBJS := $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard userlib/common/*.c))
SONAME := libgcheap.so.1
LIB_MAP := userlib/lib/libgcheap.map
LIB_OBJS := $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard userlib/lib/*/*.c)) $(COMMON_OBJS)
ENGINE_OBJS := $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard kmod/core/*.c kmod/core/*/*.c \
	userlib/engine/*.c userlib/engine/*/*.c))
LIB_SHARED := $(BUILD)/lib/libgcheap.so
LIB_STATIC := $(BUILD)/lib/libgcheap.a
LIBGC := $(BUILD)/lib/gcheap/libgc.so.1
LIBGC_MAP := userlib/libgc/libgc.map
LIBGC_OBJS := $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard userlib/libgc/*/*.c))
EXAMPLES := $(patsubst userlib/%.c,$(BUILD)/%,$(wildcard userlib/examples/*.c))

# $(call link_lib,DIR) links with the library, found at DIR from the program.
link_lib = $(LIB_SHARED) -Wl,-rpath,'$$ORIGIN/$(1)'

userlib: $(LIB_SHARED) $(LIB_STATIC) $(LIBGC) $(EXAMPLES)

$(LIB_OBJS): $(BUILD)/obj/%.o: %.c Makefile userlib/Makefile
	$(call step,CC)
	$(Q)$(CC) $(USER_CFLAGS) -fPIC -c -o $@ $<

# The core is kernel C, and the port's functions have parameters that only the module needs.
ENGINE_CFLAGS := -Ikmod/core -Iuserlib/engine -fno-strict-aliasing -fno-plt -fvisibility=hidden \
	-U_FORTIFY_SOURCE -Wno-unused-parameter -Wno-sign-compare -Wno-missing-field-initializers

# SANITIZE may hold flags such as -fsanitize=address, for the engine alone. Most of the port
# runs in signal handlers, where TSan's runtime cannot.
TSAN_OBJS := $(filter $(BUILD)/obj/kmod/% %/base/pool.o %/base/table.o %/base/wait.o,$(ENGINE_OBJS))
ENGINE_SANITIZE = $(if $(filter $@,$(TSAN_OBJS)),$(SANITIZE),$(filter-out %=thread,$(SANITIZE)))

$(ENGINE_OBJS): $(BUILD)/obj/%.o: %.c Makefile userlib/Makefile
	$(call step,CC)
	$(Q)$(CC) $(USER_CFLAGS) $(ENGINE_CFLAGS) $(ENGINE_SANITIZE) -fPIC -c -o $@ $<

$(BUILD)/lib/$(SONAME): $(LIB_OBJS) $(ENGINE_OBJS) $(LIB_MAP)
	$(call step,LD)
	$(Q)$(CC) $(CFLAGS) $(LDFLAGS) $(SANITIZE) -shared -pthread -Wl,-z,defs,-z,nodelete \
		-Wl,-soname,$(SONAME) -Wl,--version-script,$(LIB_MAP) \
		-o $@ $(LIB_OBJS) $(ENGINE_OBJS)

$(BUILD)/lib/libgcheap.so: $(BUILD)/lib/$(SONAME)
	$(Q)ln -sf $(SONAME) $@

$(BUILD)/lib/libgcheap.a: $(LIB_OBJS) $(ENGINE_OBJS)
	$(call step,AR)
	$(Q)rm -f $@ && $(AR) qcs $@ $^

# libgc's interface has many parameters that we have no use for.
$(LIBGC_OBJS): $(BUILD)/obj/%.o: %.c Makefile userlib/Makefile
	$(call step,CC)
	$(Q)$(CC) $(USER_CFLAGS) -Wno-unused-parameter -fPIC -fno-plt \
		-fno-semantic-interposition -c -o $@ $<

# Bound at load time, because a stopped thread may be inside the loader.
$(LIBGC): $(LIBGC_OBJS) $(LIB_OBJS) $(ENGINE_OBJS) $(LIBGC_MAP)
	$(call step,LD)
	$(Q)$(CC) $(CFLAGS) $(LDFLAGS) $(SANITIZE) -shared -pthread -Wl,-z,defs,-z,nodelete,-z,now \
		-Wl,-Bsymbolic-functions,-soname,$(@F),--version-script,$(LIBGC_MAP) \
		-o $@ $(LIBGC_OBJS) $(LIB_OBJS) $(ENGINE_OBJS)

$(EXAMPLES): $(BUILD)/%: userlib/%.c $(LIB_SHARED) Makefile userlib/Makefile
	$(call step,CC)
	$(Q)$(CC) $(USER_CFLAGS) $(LDFLAGS) -o $@ $< $(call link_lib,../lib)

CLI := $(BUILD)/bin/gcheap
CLI_OBJS := $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard userlib/cli/*.c userlib/cli/*/*.c))

userlib: $(CLI)

$(CLI_OBJS): $(BUILD)/obj/%.o: %.c Makefile userlib/Makefile
	$(call step,CC)
	$(Q)$(CC) $(USER_CFLAGS) -DGCHEAP_LIBDIR='"$(LIBDIR)"' -c -o $@ $<

$(CLI): $(CLI_OBJS) $(LIB_STATIC)
	$(call step,LD)
	$(Q)$(CC) $(CFLAGS) $(LDFLAGS) -pthread -o $@ $^

# The file changes when LIBDIR does, and so rebuilds what has it compiled in.
$(addprefix $(BUILD)/obj/userlib/cli/,dropin.o doctor.o run.o): $(BUILD)/obj/libdir
$(BUILD)/obj/libdir: FORCE
	@mkdir -p $(@D) && { echo '$(LIBDIR)' | cmp -s - $@ || echo '$(LIBDIR)' >$@; }

-include $(CLI_OBJS:.o=.d) $(LIB_OBJS:.o=.d) $(ENGINE_OBJS:.o=.d) \
	$(LIBGC_OBJS:.o=.d) $(EXAMPLES:=.d)

.PHONY: userlib FORCE
