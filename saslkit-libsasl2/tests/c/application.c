#include "application.h"

#include <ctype.h>
#include <stdarg.h>

enum { MAX_NOTES = 16384, MAX_ROUNDS = 8 };

_Thread_local char steps[MAX_NOTES], calls[MAX_NOTES], logged[MAX_NOTES];
const char *const *options;
const sasl_utils_t *utils;

void note(char *notes, const char *format, ...) {
    size_t used = strlen(notes);
    if (used > 0 && used < MAX_NOTES - 1) notes[used++] = ' ';
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(notes + used, MAX_NOTES - used, format, arguments);
    va_end(arguments);
}

void forget_notes(void) { steps[0] = calls[0] = logged[0] = '\0'; }

static const struct user {
    const char *name, *property, *secret;
    int result;
} users[] = {
    {"ann", "*userPassword", "pencil", SASL_OK},
    {"boss", "*userPassword", "skeleton-key", SASL_OK},
    {"ann@elsewhere", "*userPassword", "crayon", SASL_OK},
    {"ann++", "*userPassword", "pencil", SASL_OK},
    {"ann+", "*userPassword", "pencil", SASL_OK},
    {"zo\xc3\xa9", "*userPassword", "cl\xc3\xa9", SASL_OK},
    {"lea", "*userPassword", "caf\xe9", SASL_OK},
    /* The keys of RFC 7677's example. */
    {"kay", "*authPassword",
     "SCRAM-SHA-256$4096:W22ZaJ0SNY7soEsUEjb6gQ==$WG5d8oPm3OtcPnkdi4Uo7BkeZkBFzpcXkuLmtbsT4qY="
     ":wfPLwcE6nTWhTAmQ7tl2KeoiWGPlZqQxSrmfPwDl2dU=",
     SASL_OK},
    {"anonymous", "", "", SASL_OK},
    {"careless", "*userPassword", "pencil", SASL_OK},
    {"off", "*userPassword", "pencil", SASL_DISABLED},
    {"down", "*userPassword", "pencil", SASL_UNAVAIL},
};

_Thread_local const sasl_utils_t *kept_utils;
_Thread_local const char *kept_names[3];

/* Like slapd's, it leaves alone a property that has a value. */
static void fill(sasl_server_params_t *params, const char *property, const char *value) {
    for (const struct propval *it = params->utils->prop_get(params->propctx); it->name; it++)
        if (!strcmp(it->name, property) && !it->values)
            params->utils->prop_set(params->propctx, property, value, 0);
}

static int look_up(void *context, sasl_server_params_t *params, unsigned flags, const char *name,
                   unsigned length) {
    (void)context;
    note(calls, "lookup(%s,%u)", name, flags);
    kept_utils = params->utils;
    const char *at = strchr(name, '@');
    if (at && params->user_realm && !strcmp(at + 1, params->user_realm)) length = at - name;
    EACH(i, users) {
        if (strlen(users[i].name) != length || memcmp(users[i].name, name, length)) continue;
        fill(params, flags & SASL_AUXPROP_AUTHZID ? "mail" : "*mail", users[i].name);
        /* For one user it fills in the authcid's password even when asked about the authzid. */
        if (!(flags & SASL_AUXPROP_AUTHZID) || !strcmp(name, "careless"))
            fill(params, users[i].property, users[i].secret);
        return users[i].result;
    }
    return SASL_NOUSER;
}

static int store(void *context, sasl_server_params_t *params, struct propctx *properties,
                 const char *name, unsigned length) {
    (void)context, (void)params, (void)length;
    if (!properties) return SASL_OK;
    for (const struct propval *it = prop_get(properties); it->name; it++)
        if (!strcmp(it->name, "userPassword") || !strcmp(it->name, "mail"))
            note(calls, "store(%s,%s,%s)", name, it->name, it->nvalues ? it->values[0] : "none");
    return SASL_OK;
}

static int start_plugin(const sasl_utils_t *given, int newest, int *version,
                        sasl_auxprop_plug_t **out, const char *name) {
    static sasl_auxprop_plug_t plugin = {
        .auxprop_lookup = look_up, .name = "memory", .auxprop_store = store};
    (void)newest, (void)name;
    utils = given, *version = SASL_AUXPROP_PLUG_VERSION, *out = &plugin;
    return SASL_OK;
}

static int get_option(void *context, const char *plugin, const char *key, const char **value,
                      unsigned *length) {
    (void)context, (void)plugin;
    *value = strcmp(key, "auxprop_plugin") ? NULL : "memory";
    for (const char *const *it = options; it && *it; it += 2)
        if (!strcmp(key, it[0])) *value = it[1];
    if (*value && length) *length = strlen(*value);
    return *value ? SASL_OK : SASL_FAIL;
}

static int write_log(void *context, int level, const char *line) {
    (void)context;
    note(logged, "[%d] %s", level, line);
    return SASL_OK;
}

const sasl_callback_t global_callbacks[] = {
    {SASL_CB_GETOPT, CALLBACK(get_option), NULL},
    {SASL_CB_LOG, CALLBACK(write_log), NULL},
    {SASL_CB_LIST_END, NULL, NULL},
};

void start_library(void) {
    if (sasl_server_init(global_callbacks, "application") || sasl_client_init(global_callbacks) ||
        sasl_auxprop_add_plugin("memory", start_plugin)) {
        fprintf(stderr, "the library did not start: %s\n", logged);
        exit(1);
    }
}

static int canonicalize(sasl_conn_t *conn, const struct party *party, const char *name,
                        unsigned length, unsigned flags, const char *realm, char *out,
                        unsigned room, unsigned *out_length) {
    note(calls, "canon(%.*s,%u,%s)", (int)length, name, flags, realm ? realm : "-");
    if (party->canon == REFUSE) return sasl_seterror(conn, 0, "%s is %d", "no", 0), SASL_NOAUTHZ;
    char copy[2048];
    snprintf(copy, sizeof copy, "%.*s%s", (int)length, name, party->canon == MARK ? "+" : "");
    for (char *it = copy; *it && party->canon == LOWER; it++) *it = tolower((unsigned char)*it);
    if (party->canon == STRIP_HOST) copy[strcspn(copy, "@")] = 0;
    if (party->canon == ADD_HOST && !strchr(copy, '@')) strcat(copy, "@" HOST);
    if (strlen(copy) > room) return SASL_BUFOVER;
    *out_length = strlen(strcpy(out, copy));
    return SASL_OK;
}

static int authorize(sasl_conn_t *conn, const struct login *login, const char *user,
                     unsigned user_length, const char *authcid, unsigned authcid_length,
                     const char *realm, unsigned realm_length, struct propctx *properties) {
    kept_names[0] = user, kept_names[1] = authcid, kept_names[2] = realm;
    (void)conn;
    note(calls, "proxy(%.*s,%.*s,%.*s)", (int)user_length, user, (int)authcid_length, authcid,
         (int)realm_length, realm ? realm : "");
    for (const struct propval *it = prop_get(properties); it->name; it++)
        if (strstr(it->name, "mail") && it->values) note(calls, "%s=%s", it->name, it->values[0]);
    return login->proxy_result;
}

static const char *answer(const struct login *login, unsigned long id) {
    if (id == SASL_CB_USER) return login->authzid ? login->authzid : "";
    return id == SASL_CB_PASS ? login->password : login->name;
}

static int get_name(const struct login *login, int id, const char **name, unsigned *length) {
    *name = answer(login, id);
    if (length) *length = strlen(*name);
    return SASL_OK;
}

static int get_password(sasl_conn_t *conn, struct pair *pair, int id, sasl_secret_t **secret) {
    (void)conn, (void)id;
    size_t length = strlen(pair->login.password);
    pair->secret = realloc(pair->secret, sizeof *pair->secret + length);
    pair->secret->len = length;
    memcpy(pair->secret->data, pair->login.password, length + 1);
    *secret = pair->secret;
    return SASL_OK;
}

static void set_up(sasl_conn_t *conn, const struct party *party, sasl_channel_binding_t *binding) {
    sasl_security_properties_t security = {
        party->min_ssf, party->max_ssf, party->buffer, party->flags, NULL, NULL};
    sasl_setprop(conn, SASL_SEC_PROPS, &security);
    sasl_setprop(conn, SASL_SSF_EXTERNAL, &party->external_ssf);
    sasl_setprop(conn, SASL_AUTH_EXTERNAL, party->external_id);
    if (!party->binding) return;
    *binding = (sasl_channel_binding_t){"tls-unique", party->critical, strlen(party->binding),
                                        (const unsigned char *)party->binding};
    sasl_setprop(conn, SASL_CHANNEL_BINDING, binding);
}

void open_client(struct pair *pair) {
    struct login *login = &pair->login;
    sasl_callback_t *next = pair->client_callbacks;
    int (*name)(void) = login->interact ? NULL : CALLBACK(get_name);
    *next++ = (sasl_callback_t){SASL_CB_USER, name, NULL};
    if (login->name) *next++ = (sasl_callback_t){SASL_CB_AUTHNAME, name, NULL};
    if (login->password)
        *next++ = (sasl_callback_t){SASL_CB_PASS, name ? CALLBACK(get_password) : NULL, pair};
    if (login->client.canon)
        *next++ = (sasl_callback_t){SASL_CB_CANON_USER, CALLBACK(canonicalize), &login->client};
    *next = (sasl_callback_t){SASL_CB_LIST_END, NULL, NULL};
    /* Cyrus's DIGEST-MD5 would resume its last login to the same host. No server checks the name. */
    static _Thread_local unsigned count;
    char host[32] = HOST;
    if (login->offer && !strcmp(login->offer, "DIGEST-MD5")) sprintf(host, "host%u.test", count++);
    if (sasl_client_new("imap", host, NULL, NULL, pair->client_callbacks, login->client.usage,
                        &pair->client))
        abort();
    /* As Postfix does, fill in contexts only now. */
    for (next = pair->client_callbacks; next->id; next++)
        if (!next->context) next->context = login;
    set_up(pair->client, &login->client, &pair->bindings[0]);
}

void open_server(struct pair *pair) {
    struct login *login = &pair->login;
    sasl_callback_t *next = pair->server_callbacks;
    if (login->has_proxy)
        *next++ = (sasl_callback_t){SASL_CB_PROXY_POLICY, CALLBACK(authorize), login};
    if (login->server.canon)
        *next++ = (sasl_callback_t){SASL_CB_CANON_USER, CALLBACK(canonicalize), &login->server};
    *next = (sasl_callback_t){SASL_CB_LIST_END, NULL, NULL};
    if (sasl_server_new("imap", HOST, login->realm, "127.0.0.1;143", "127.0.0.2;4000",
                        pair->server_callbacks, login->server.usage, &pair->server))
        abort();
    set_up(pair->server, &login->server, &pair->bindings[1]);
    sasl_auxprop_request(pair->server, (const char *[]){"*mail", "mail", NULL});
}

static int note_step(char party, int result, const char *data, unsigned length) {
    const char *shape = result < 0 ? "" : !data ? "-" : length ? "+" : "=";
    note(steps, "%c%d%s", party, result, shape);
    return result;
}

static bool fill_prompts(const struct login *login, int result, sasl_interact_t *prompts) {
    if (result != SASL_INTERACT) return false;
    for (; prompts->id != SASL_CB_LIST_END; prompts++) {
        note(steps, "?%lx", prompts->id);
        prompts->len = strlen(prompts->result = answer(login, prompts->id));
    }
    return true;
}

/* In the notes, C and S are the parties, then comes the code, and then the message: - for none,
 * = for an empty one and + for any other. ? is a prompt. */
void exchange(struct pair *pair) {
    const struct login *login = &pair->login;
    const char *response = NULL, *challenge = NULL, *mechanism = NULL;
    unsigned response_length = 0, challenge_length = 0;
    sasl_interact_t *prompts = NULL;
    int client, server = SASL_FAIL;

    do client = sasl_client_start(pair->client, login->offer, &prompts,
                                  login->no_initial_response ? NULL : &response, &response_length,
                                  &mechanism);
    while (fill_prompts(login, client, prompts));
    if (note_step('C', client, response, response_length) >= 0) {
        server = sasl_server_start(pair->server, mechanism, response, response_length, &challenge,
                                   &challenge_length);
        note_step('S', server, challenge, challenge_length);
    }
    for (int round = 0; round < MAX_ROUNDS && client == SASL_CONTINUE && server >= 0; round++) {
        do client = sasl_client_step(pair->client, challenge, challenge_length, &prompts, &response,
                                     &response_length);
        while (fill_prompts(login, client, prompts));
        if (note_step('C', client, response, response_length) < 0 || server == SASL_OK) break;
        challenge = NULL, challenge_length = 0;
        server = sasl_server_step(pair->server, response ? response : "", response_length,
                                  &challenge, &challenge_length);
        note_step('S', server, challenge, challenge_length);
    }
    pair->client_result = client, pair->server_result = server;
}

void log_in(struct pair *pair, struct login login) {
    *pair = (struct pair){.login = login};
    forget_notes();
    open_client(pair);
    open_server(pair);
    exchange(pair);
}

void close_pair(struct pair *pair) {
    sasl_dispose(&pair->client);
    sasl_dispose(&pair->server);
    free(pair->secret);
    pair->secret = NULL;
}

const char *text_property(sasl_conn_t *conn, int property) {
    const void *value = NULL;
    switch (sasl_getprop(conn, property, &value)) {
    case SASL_OK: return value ? value : "(null)";
    case SASL_NOTDONE: return "(NOTDONE)";
    case SASL_BADPROT: return "(BADPROT)";
    case SASL_BADPARAM: return "(BADPARAM)";
    default: return "(another code)";
    }
}

unsigned number_property(sasl_conn_t *conn, int property) {
    const void *value = NULL;
    if (sasl_getprop(conn, property, &value) != SASL_OK) abort();
    return *(const unsigned *)value;
}
