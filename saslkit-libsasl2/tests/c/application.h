/* A small application of libsasl2, with every kind of callback and an auxprop plug-in. */

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <sasl/sasl.h>
#include <sasl/saslplug.h>
#include <sasl/saslutil.h>

#define CALLBACK(function) ((int (*)(void))(void (*)(void))(function))
#define EACH(item, array) for (size_t item = 0; item < sizeof(array) / sizeof *(array); item++)
#define HOST "localhost"

/* How one party is set up. Zero is the plainest choice. */
struct party {
    unsigned usage, flags, min_ssf, max_ssf, buffer, external_ssf;
    const char *external_id, *binding;
    bool critical;
    /* What the canonicalize callback does, if there is one. */
    enum { NO_CANON, KEEP, LOWER, MARK, REFUSE, ADD_HOST, STRIP_HOST } canon;
};

struct login {
    const char *offer, *name, *password, *authzid, *realm;
    bool interact, no_initial_response;
    /* What the proxy callback returns, if there is one. */
    bool has_proxy;
    int proxy_result;
    struct party client, server;
};

/* A client and a server, and what has happened between them. */
struct pair {
    struct login login;
    sasl_conn_t *client, *server;
    sasl_callback_t client_callbacks[6], server_callbacks[4];
    sasl_channel_binding_t bindings[2];
    sasl_secret_t *secret;
    int client_result, server_result;
};

/* Each thread notes the calls that it makes and gets, and the lines of the log. */
extern _Thread_local char steps[], calls[], logged[];
void note(char *notes, const char *format, ...) __attribute__((format(printf, 2, 3)));
void forget_notes(void);

/* Pairs of keys and values that the option callback gives, up to a null. */
extern const char *const *options;
extern const sasl_callback_t global_callbacks[];
/* The table that the plug-in was started with. */
extern const sasl_utils_t *utils;
/* What the last look-up and the last proxy callback were given, which a program may keep. */
extern _Thread_local const sasl_utils_t *kept_utils;
extern _Thread_local const char *kept_names[3];
void start_library(void);

void open_client(struct pair *pair);
void open_server(struct pair *pair);
/* Runs a login, on the connections that the pair has. */
void exchange(struct pair *pair);
/* Opens both connections, and runs a login. */
void log_in(struct pair *pair, struct login login);
void close_pair(struct pair *pair);

/* A text property, or the code that says why there is none. */
const char *text_property(sasl_conn_t *conn, int property);
unsigned number_property(sasl_conn_t *conn, int property);
