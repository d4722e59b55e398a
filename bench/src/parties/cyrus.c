/* The part of Cyrus SASL's set-up that needs its headers: an auxprop plug-in that keeps one user in
 * memory, and the callbacks. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <sasl/sasl.h>
#include <sasl/saslplug.h>

#define CALLBACK(function) ((int (*)(void))(void (*)(void))(function))

static const char *user, *realm, *password, *scram_keys;
static HMAC_MD5_STATE cram_key;
static unsigned char digest_key[16];

/* Replaces the C library's. Cyrus asks the resolver for each new client unless the name has a dot. */
int gethostname(char *name, size_t size) {
    snprintf(name, size, "bench.invalid");
    return 0;
}

/* Gives a stored key to each mechanism that takes one, and the password to the others. */
static int look_up(void *context, sasl_server_params_t *params, unsigned flags, const char *name,
                   unsigned length) {
    (void)context;
    const char *at = memchr(name, '@', length);
    size_t local_length = at ? (size_t)(at - name) : length;
    if (local_length != strlen(user) || memcmp(name, user, local_length) != 0) return SASL_NOUSER;
    if (flags & SASL_AUXPROP_AUTHZID) return SASL_OK;

    struct propctx *properties = params->propctx;
    int wants_password = 0;
    for (const struct propval *wanted = prop_get(properties); wanted->name; wanted++) {
        const char *property = wanted->name;
        if (wanted->values) return SASL_OK;
        if (!strcmp(property, "*authPassword"))
            return prop_set(properties, property, scram_keys, 0);
        if (!strcmp(property, "*cmusaslsecretCRAM-MD5"))
            return prop_set(properties, property, (char *)&cram_key, sizeof cram_key);
        if (!strcmp(property, "*cmusaslsecretDIGEST-MD5"))
            return prop_set(properties, property, (char *)digest_key, sizeof digest_key);
        wants_password |= !strcmp(property, SASL_AUX_PASSWORD);
    }
    return wants_password ? prop_set(properties, SASL_AUX_PASSWORD, password, 0) : SASL_OK;
}

static int start_plugin(const sasl_utils_t *utils, int max_version, int *version,
                        sasl_auxprop_plug_t **out, const char *name) {
    static sasl_auxprop_plug_t plugin = {.auxprop_lookup = look_up, .name = "memory"};
    (void)max_version, (void)name;

    utils->hmac_md5_precalc(&cram_key, (const unsigned char *)password, strlen(password));
    const char *parts[] = {user, ":", realm, ":", password};
    MD5_CTX md5;
    utils->MD5Init(&md5);
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        utils->MD5Update(&md5, (const unsigned char *)parts[i], strlen(parts[i]));
    utils->MD5Final(digest_key, &md5);

    *version = SASL_AUXPROP_PLUG_VERSION;
    *out = &plugin;
    return SASL_OK;
}

static int get_option(void *context, const char *plugin, const char *option, const char **value,
                      unsigned *length) {
    (void)context, (void)plugin;
    if (!strcmp(option, "auxprop_plugin")) *value = "memory";
    else if (!strcmp(option, "pwcheck_method")) *value = "auxprop";
    else if (!strcmp(option, "log_level")) *value = "0";
    else return SASL_FAIL;
    if (length) *length = strlen(*value);
    return SASL_OK;
}

static int drop_log(void *context, int level, const char *message) {
    (void)context, (void)level, (void)message;
    return SASL_OK;
}

static int get_name(void *context, int id, const char **value, unsigned *length) {
    (void)context;
    *value = id == SASL_CB_AUTHNAME ? user : "";
    if (length) *length = strlen(*value);
    return SASL_OK;
}

static int get_password(sasl_conn_t *connection, void *context, int id, sasl_secret_t **secret) {
    (void)connection, (void)id;
    *secret = context;
    return SASL_OK;
}

/* Starts both sides of the library, once. The texts are copied. */
int bench_cyrus_start(const char *name, const char *host, const char *clear, const char *keys) {
    static const sasl_callback_t callbacks[] = {
        {SASL_CB_GETOPT, CALLBACK(get_option), NULL},
        {SASL_CB_LOG, CALLBACK(drop_log), NULL},
        {SASL_CB_LIST_END, NULL, NULL},
    };
    user = strdup(name), realm = strdup(host), password = strdup(clear), scram_keys = strdup(keys);
    if (!user || !realm || !password || !scram_keys) return SASL_NOMEM;

    int status = sasl_server_init(callbacks, NULL);
    if (status == SASL_OK) status = sasl_auxprop_add_plugin("memory", start_plugin);
    if (status == SASL_OK) status = sasl_client_init(callbacks);
    return status;
}

/* The callbacks of a client with this password, which are never freed. Null when out of memory. */
const sasl_callback_t *bench_cyrus_credentials(const char *clear) {
    size_t length = strlen(clear);
    sasl_secret_t *secret = malloc(sizeof *secret + length);
    const sasl_callback_t callbacks[] = {
        {SASL_CB_AUTHNAME, CALLBACK(get_name), NULL},
        {SASL_CB_USER, CALLBACK(get_name), NULL},
        {SASL_CB_PASS, CALLBACK(get_password), secret},
        {SASL_CB_LIST_END, NULL, NULL},
    };
    void *copy = malloc(sizeof callbacks);
    if (!secret || !copy) return free(secret), free(copy), NULL;
    secret->len = length;
    memcpy(secret->data, clear, length + 1);
    return memcpy(copy, callbacks, sizeof callbacks);
}
