/* A beamctl client in C: steers the array, and reads the power from that direction. See docs/wire-protocol.md. */

#include <msgpack.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

enum { TIMEOUT_MS = 3000 };
enum { DONE = 0, REFUSED = 1, BAD_INPUT = 2, NO_REPLY = 4 };

static void pack_text(msgpack_packer *packer, const char *text) {
    msgpack_pack_str(packer, strlen(text));
    msgpack_pack_str_body(packer, text, strlen(text));
}

/* The value under a key, or nil. Looking up by name passes over keys that a newer daemon adds. */
static msgpack_object field(msgpack_object map, const char *name) {
    for (uint32_t i = 0; map.type == MSGPACK_OBJECT_MAP && i < map.via.map.size; i++) {
        msgpack_object key = map.via.map.ptr[i].key;
        if (key.type == MSGPACK_OBJECT_STR && key.via.str.size == strlen(name) &&
            memcmp(key.via.str.ptr, name, key.via.str.size) == 0)
            return map.via.map.ptr[i].val;
    }
    return (msgpack_object){.type = MSGPACK_OBJECT_NIL};
}

/* Sends {"v": 1, "op": op, "ttl_ms": ..., "az": az_deg, "el": el_deg}. REQ pairs replies by itself, so needs no id. */
static bool send_request(void *socket, const char *op, double az_deg, double el_deg) {
    msgpack_sbuffer buffer;
    msgpack_packer packer;
    msgpack_sbuffer_init(&buffer);
    msgpack_packer_init(&packer, &buffer, msgpack_sbuffer_write);

    msgpack_pack_map(&packer, 5);
    pack_text(&packer, "v");
    msgpack_pack_int(&packer, 1);
    pack_text(&packer, "op");
    pack_text(&packer, op);
    pack_text(&packer, "ttl_ms"); /* the daemon drops a request that has waited there as long as we wait for it */
    msgpack_pack_int(&packer, TIMEOUT_MS);
    pack_text(&packer, "az");
    msgpack_pack_double(&packer, az_deg);
    pack_text(&packer, "el");
    msgpack_pack_double(&packer, el_deg);

    bool sent = zmq_send(socket, buffer.data, buffer.size, 0) >= 0;
    msgpack_sbuffer_destroy(&buffer);
    return sent;
}

/* Prints one field of a reply's result, or the reply's error. */
static int print_reply(msgpack_object reply, const char *name) {
    msgpack_object ok = field(reply, "ok");
    if (ok.type == MSGPACK_OBJECT_BOOLEAN && ok.via.boolean) {
        printf("%s ", name);
        msgpack_object_print(stdout, field(field(reply, "result"), name));
        printf("\n");
        return DONE;
    }
    msgpack_object code = field(field(reply, "error"), "code"), message = field(field(reply, "error"), "message");
    if (code.type == MSGPACK_OBJECT_STR && message.type == MSGPACK_OBJECT_STR) /* neither ends with a NUL */
        fprintf(stderr, "%.*s: %.*s\n", (int)code.via.str.size, code.via.str.ptr, (int)message.via.str.size,
                message.via.str.ptr);
    else
        fprintf(stderr, "the reply is not from a beamctl daemon\n");
    return REFUSED;
}

/* One request and its reply. After NO_REPLY a REQ socket cannot send again: close it, and open another. */
static int call(void *socket, const char *op, double az_deg, double el_deg, const char *wanted) {
    if (!send_request(socket, op, az_deg, el_deg)) {
        fprintf(stderr, "no daemon is listening, so %s was not sent\n", op);
        return NO_REPLY;
    }
    int status = NO_REPLY;
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    if (zmq_msg_recv(&frame, socket, 0) < 0) {
        fprintf(stderr, "no reply to %s in %d ms; it may have been carried out\n", op, TIMEOUT_MS);
    } else {
        msgpack_unpacked reply; /* points into the frame, and stays nil if that cannot be decoded */
        msgpack_unpacked_init(&reply);
        msgpack_unpack_next(&reply, zmq_msg_data(&frame), zmq_msg_size(&frame), NULL);
        status = print_reply(reply.data, wanted);
        msgpack_unpacked_destroy(&reply);
    }
    zmq_msg_close(&frame);
    return status;
}

static bool read_angle(const char *text, double *angle_deg) {
    char *end;
    *angle_deg = strtod(text, &end);
    return end != text && *end == '\0';
}

int main(int argc, char **argv) {
    double az_deg, el_deg;
    if (argc != 4 || !read_angle(argv[2], &az_deg) || !read_angle(argv[3], &el_deg)) {
        fprintf(stderr, "usage: steer ENDPOINT AZ EL, such as: steer tcp://127.0.0.1:5870 20 0\n");
        return BAD_INPUT;
    }
    void *context = zmq_ctx_new();
    void *socket = zmq_socket(context, ZMQ_REQ);
    int timeout_ms = TIMEOUT_MS, yes = 1, none = 0;
    zmq_setsockopt(socket, ZMQ_SNDTIMEO, &timeout_ms, sizeof timeout_ms);
    zmq_setsockopt(socket, ZMQ_RCVTIMEO, &timeout_ms, sizeof timeout_ms);
    /* Never keep a request for a daemon that is not there yet, or after this program has given up. */
    zmq_setsockopt(socket, ZMQ_IMMEDIATE, &yes, sizeof yes);
    zmq_setsockopt(socket, ZMQ_LINGER, &none, sizeof none);

    int status = BAD_INPUT;
    if (zmq_connect(socket, argv[1]) != 0)
        fprintf(stderr, "%s is not an endpoint: %s\n", argv[1], zmq_strerror(zmq_errno()));
    else if ((status = call(socket, "steer", az_deg, el_deg, "phase_codes")) == DONE)
        status = call(socket, "measure", az_deg, el_deg, "power_db");

    zmq_close(socket);
    zmq_ctx_term(context);
    return status;
}
