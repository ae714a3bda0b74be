"""The ZeroMQ sockets: who may connect, messages in, and replies and events out."""
