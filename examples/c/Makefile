# On Debian and Ubuntu: apt-get install gcc make pkg-config libzmq3-dev libmsgpack-dev
# msgpack-c took its present name in version 6.
PACKAGES := libzmq $(shell pkg-config --exists msgpack-c && echo msgpack-c || echo msgpack)
CFLAGS = -std=c99 -O2 -Wall -Wextra -Werror $(shell pkg-config --cflags $(PACKAGES))
LDLIBS = $(shell pkg-config --libs $(PACKAGES))

steer: steer.c
