"""The least that a pyzmq and msgpack server can do. Prints its endpoint, then decodes and returns each message."""

import msgpack
import zmq


def main() -> None:
    socket = zmq.Context().socket(zmq.ROUTER)
    print(f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}", flush=True)
    pack, more = msgpack.Packer().pack, int(zmq.SNDMORE)
    while True:
        sender, message = socket.recv(), msgpack.unpackb(socket.recv())
        socket.send(sender, more)
        socket.send(pack(message))


if __name__ == "__main__":
    main()
