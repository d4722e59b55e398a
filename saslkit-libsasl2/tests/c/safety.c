/* Checks what must hold on our library, whatever Cyrus's does. It runs the check that its
 * argument names, or else all. It needs
 * the same environment as sequences.c. */

#include <pthread.h>

#include "application.h"

#define CHECK(condition)                                                                        \
    ((condition) ? (void)0                                                                      \
                 : (fprintf(stderr, "line %d: not %s\n%s\n%s\n%s\n", __LINE__, #condition, steps, \
                            calls, logged),                                                     \
                    exit(1)))
#define BAD(call) CHECK((call) == SASL_BADPARAM)
#define ANN .name = "ann", .password = "pencil"

static const char *const mechanisms[] = {"PLAIN", "LOGIN", "CRAM-MD5", "DIGEST-MD5", "SCRAM-SHA-256",
                                         "EXTERNAL", "ANONYMOUS", "GSSAPI", "GSS-SPNEGO", "GS2-KRB5"};
enum { WITH_PASSWORD = 5 };
static const struct party certified = {.external_id = "ann"};

static void null_arguments(void) {
    struct pair pair = {.login = {ANN, .interact = true}};
    open_client(&pair);
    open_server(&pair);
    sasl_conn_t *client = pair.client, *server = pair.server, *none = NULL, *conn;
    struct propctx *context = prop_new(0);
    const char *out, *names[] = {"a", NULL};
    const void *value;
    char buffer[8];
    unsigned length;

    BAD(sasl_client_new(NULL, HOST, NULL, NULL, NULL, 0, &conn));
    BAD(sasl_client_new("imap", HOST, NULL, NULL, NULL, 0, NULL));
    BAD(sasl_server_new(NULL, HOST, NULL, NULL, NULL, NULL, 0, &conn));
    BAD(sasl_server_new("imap", HOST, NULL, NULL, NULL, NULL, 0, NULL));
    BAD(sasl_client_start(NULL, "PLAIN", NULL, &out, &length, NULL));
    BAD(sasl_client_start(client, NULL, NULL, &out, &length, NULL));
    BAD(sasl_client_start(client, "PLAIN", NULL, &out, &length, NULL));
    BAD(sasl_client_start(client, "ANONYMOUS", NULL, &out, NULL, NULL));
    BAD(sasl_client_start(server, "PLAIN", NULL, &out, &length, NULL));
    BAD(sasl_client_step(NULL, "", 0, NULL, &out, &length));
    BAD(sasl_client_step(client, NULL, 1, NULL, &out, &length));
    BAD(sasl_client_step(client, "", 0, NULL, NULL, NULL));
    BAD(sasl_server_start(NULL, "PLAIN", NULL, 0, &out, &length));
    BAD(sasl_server_start(server, NULL, NULL, 0, &out, &length));
    BAD(sasl_server_start(server, "PLAIN", NULL, 1, &out, &length));
    BAD(sasl_server_start(server, "PLAIN", NULL, 0, NULL, NULL));
    BAD(sasl_server_start(client, "PLAIN", NULL, 0, &out, &length));
    BAD(sasl_server_step(NULL, "", 0, &out, &length));
    BAD(sasl_server_step(server, NULL, 1, &out, &length));
    CHECK(sasl_server_step(server, "", 0, &out, &length) == SASL_FAIL);
    BAD(sasl_listmech(NULL, NULL, NULL, NULL, NULL, &out, NULL, NULL));
    BAD(sasl_listmech(server, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
    BAD(sasl_getprop(NULL, SASL_SSF, &value));
    BAD(sasl_getprop(server, SASL_SSF, NULL));
    BAD(sasl_setprop(NULL, SASL_AUTH_EXTERNAL, "x"));
    BAD(sasl_setprop(server, SASL_SSF_EXTERNAL, NULL));
    BAD(sasl_setprop(server, SASL_SEC_PROPS, NULL));
    BAD(sasl_setprop(server, SASL_CHANNEL_BINDING, &(sasl_channel_binding_t){"tls-unique", 0, 4, NULL}));
    BAD(sasl_setprop(server, SASL_CHANNEL_BINDING, &(sasl_channel_binding_t){NULL, 0, 1, (void *)"x"}));
    BAD(sasl_setprop(server, SASL_CHANNEL_BINDING, &(sasl_channel_binding_t){"tls-unique", 0, 0, (void *)""}));
    BAD(sasl_encode(NULL, "x", 1, &out, &length));
    BAD(sasl_encode(server, NULL, 1, &out, &length));
    BAD(sasl_encode(server, "x", 0, &out, &length));
    BAD(sasl_encode(server, "x", 1, NULL, &length));
    BAD(sasl_encodev(server, NULL, 1, &out, &length));
    BAD(sasl_decode(server, NULL, 1, &out, &length));
    BAD(sasl_decode(server, "x", 1, &out, NULL));
    BAD(sasl_checkpass(NULL, "ann", 0, "pencil", 0));
    BAD(sasl_checkpass(server, "ann", 0, NULL, 0));
    /* Cyrus says yes to these two. */
    BAD(sasl_checkpass(server, NULL, 0, "pencil", 0));
    BAD(sasl_checkapop(server, NULL, 0, "ann 0123456789abcdef0123456789abcdef", 0));
    BAD(sasl_checkapop(server, "<1@x>", 0, NULL, 0));
    BAD(sasl_user_exists(server, NULL, NULL, NULL));
    BAD(sasl_setpass(server, NULL, "x", 1, NULL, 0, 0));
    BAD(sasl_setpass(server, "ann", NULL, 1, NULL, 0, 0));
    BAD(sasl_auxprop_request(NULL, names));
    BAD(sasl_auxprop_store(server, context, NULL));
    BAD(sasl_auxprop_add_plugin("x", NULL));
    BAD(sasl_server_add_plugin(NULL, NULL));
    BAD(sasl_set_path(SASL_PATH_TYPE_CONFIG, NULL));
    BAD(sasl_config_init(NULL));
    BAD(sasl_randcreate(NULL));
    BAD(sasl_encode64(NULL, 1, buffer, sizeof buffer, NULL));
    BAD(sasl_encode64("x", 1, NULL, 8, NULL));
    BAD(sasl_decode64("eA==", 4, NULL, 8, NULL));
    BAD(sasl_utf8verify(NULL, 1));
    BAD(prop_request(NULL, names));
    BAD(prop_request(context, NULL));
    BAD(prop_getnames(context, names, NULL));
    BAD(prop_set(NULL, "a", "x", 0));
    BAD(prop_dup(context, NULL));
    BAD(prop_format(context, "", 0, NULL, 8, NULL));
    CHECK(sasl_utf8verify("\xc3", 1) == SASL_BADPROT);
    CHECK(!sasl_errdetail(NULL) && !sasl_auxprop_getctx(NULL) && !prop_get(NULL) && !sasl_strlower(NULL));
    CHECK(sasl_mkchal(NULL, NULL, 100, 1) == 0 && sasl_mkchal(server, buffer, sizeof buffer, 1) == 0);
    sasl_dispose(NULL), sasl_dispose(&none), prop_dispose(NULL), prop_clear(NULL, 0), prop_erase(context, NULL);
    sasl_seterror(NULL, 0, "x"), sasl_seterror(server, 0, NULL), sasl_seterror(server, 0, "%s %", NULL);
    sasl_version(NULL, NULL), sasl_erasebuffer(NULL, 1), sasl_rand(NULL, NULL, 1), _sasl_MD5Init(NULL);
    prop_dispose(&context);
    close_pair(&pair);
}

/* The plug-in keeps a value that is there, as slapd keeps a DN. */
static void failed_login_leaves_no_property(void) {
    EACH(first, mechanisms) for (size_t second = 0; first < WITH_PASSWORD && second < 6; second++) {
        struct pair pair;
        log_in(&pair, (struct login){.offer = mechanisms[first], .name = "boss", .password = "guess",
                                     .has_proxy = true, .client = certified, .server = certified});
        CHECK(pair.server_result == SASL_BADAUTH);
        sasl_dispose(&pair.client);
        pair.login.offer = mechanisms[second], pair.login.name = "ann", pair.login.password = "pencil";
        open_client(&pair);
        forget_notes();
        exchange(&pair);
        CHECK(pair.server_result == SASL_OK && strstr(calls, "*mail=ann") && !strstr(calls, "boss"));
        close_pair(&pair);
    }
}

static void proxy_callback_judges_every_login(void) {
    static const int verdicts[][2] = {{SASL_OK, SASL_OK}, {SASL_NOAUTHZ, SASL_NOAUTHZ},
                                      {SASL_CONTINUE, SASL_FAIL}, {SASL_INTERACT, SASL_FAIL}};
    EACH(m, mechanisms) EACH(v, verdicts) for (int usage = 0; usage <= SASL_SUCCESS_DATA; usage += SASL_SUCCESS_DATA) {
        struct pair pair;
        log_in(&pair, (struct login){ANN, .offer = mechanisms[m], .has_proxy = true,
                                     .proxy_result = verdicts[v][0], .client = certified,
                                     .server = {.external_id = "ann", .usage = usage}});
        const char *call = strstr(calls, "proxy("), *out;
        unsigned length;
        CHECK(pair.server_result == verdicts[v][1] && call && !strstr(call + 1, "proxy("));
        /* No further step turns the verdict into a yes. */
        CHECK(sasl_server_step(pair.server, "", 0, &out, &length) == SASL_FAIL);
        CHECK(sasl_checkpass(pair.server, "ann", 0, "pencil", 0) == verdicts[v][1]);
        pair.server_callbacks[0].proc = NULL;
        CHECK(sasl_checkpass(pair.server, "ann", 0, "pencil", 0) == SASL_NOAUTHZ);
        close_pair(&pair);
    }
}

/* A server says "OK" in place of each message before its proof, or alters the proof. */
static void client_needs_the_servers_proof(void) {
    static const struct {
        const char *mechanism;
        int proof_round;
    } mutual[] = {{"SCRAM-SHA-256", 1}, {"DIGEST-MD5", 1}, {"GSSAPI", 0}, {"GSS-SPNEGO", 0}, {"GS2-KRB5", 0}};
    enum { ABSENT, EMPTY, ALTERED, HONEST };
    EACH(m, mutual) for (int round = 0; round <= mutual[m].proof_round; round++) for (int lie = ABSENT; lie <= HONEST; lie++) {
        if (lie == ALTERED && round < mutual[m].proof_round) continue;
        struct pair pair = {.login = {ANN}};
        const char *response, *challenge;
        unsigned response_length, length;
        open_client(&pair);
        open_server(&pair);
        CHECK(sasl_client_start(pair.client, mutual[m].mechanism, NULL, &response, &response_length, NULL) == SASL_CONTINUE);
        CHECK(sasl_server_start(pair.server, mutual[m].mechanism, response, response_length, &challenge, &length) >= 0);
        if (round > 0) {
            CHECK(sasl_client_step(pair.client, challenge, length, NULL, &response, &response_length) == SASL_CONTINUE);
            CHECK(sasl_server_step(pair.server, response, response_length, &challenge, &length) >= 0);
        }
        char *copy = memcpy(malloc(length), challenge, length);
        if (lie == ALTERED) copy[length - 5] = copy[length - 5] == 'a' ? 'b' : 'a';
        int result = sasl_client_step(pair.client, lie == ABSENT ? NULL : copy, lie < ALTERED ? 0 : length,
                                      NULL, &response, &response_length);
        CHECK((result >= 0) == (lie == HONEST));
        if (lie != HONEST) CHECK(sasl_client_step(pair.client, challenge, length, NULL, &response, &response_length) < 0);
        free(copy);
        close_pair(&pair);
    }
}

static void error_detail_has_no_log_text(void) {
    for (size_t m = 0; m < WITH_PASSWORD; m++) for (int known = 0; known < 2; known++) {
        struct pair pair;
        log_in(&pair, (struct login){.offer = mechanisms[m], .name = known ? "ann" : "nobody", .password = "guess"});
        CHECK(!strcmp(sasl_errdetail(pair.server), "SASL(-13): authentication failure: Authentication failed"));
        CHECK(strstr(logged, known ? "\"ann\"" : "\"nobody\"") && !strstr(logged, "guess"));
        close_pair(&pair);
    }
    options = (const char *[]){"auxprop_plugin", "sasldb", "sasldb_path", "/dev/null/private", NULL};
    struct pair pair;
    log_in(&pair, (struct login){ANN, .offer = "PLAIN"});
    CHECK(pair.server_result == SASL_FAIL && strstr(logged, "/dev/null/private"));
    CHECK(!strcmp(sasl_errdetail(pair.server), "SASL(-1): generic failure: Temporary authentication failure"));
    close_pair(&pair);
    options = NULL;
}

static void no_worthy_mechs_is_explained(void) {
    struct pair pair;
    log_in(&pair, (struct login){.offer = "PLAIN ANONYMOUS EXTERNAL NTLM XOAUTH2 CRAM-MD5", .name = "ann",
                                 .client.flags = SASL_SEC_NOANONYMOUS});
    CHECK(pair.client_result == SASL_NOMECH && strstr(logged, "no worthy mechs"));
    CHECK(strstr(logged, "PLAIN: the program gives no password") && strstr(logged, "ANONYMOUS: it is anonymous"));
    CHECK(strstr(logged, "EXTERNAL: it needs a client certificate") && strstr(logged, "NTLM: saslkit does not have it"));
    CHECK(strstr(logged, "XOAUTH2: it is used only when client_mech_list names it"));
    close_pair(&pair);

    const char *list;
    options = (const char *[]){"mech_list", "PLAIN CRAM-MD5 OTP", NULL};
    pair = (struct pair){.login.server.flags = SASL_SEC_NOPLAINTEXT | SASL_SEC_MUTUAL_AUTH};
    open_server(&pair);
    CHECK(sasl_listmech(pair.server, NULL, NULL, NULL, NULL, &list, NULL, NULL) == SASL_OK && !*list);
    CHECK(strstr(logged, "PLAIN: it sends the secret itself") && strstr(logged, "CRAM-MD5: it does not verify"));
    close_pair(&pair);
    options = NULL;
}

static void unsupported_things_say_so(void) {
    struct pair pair = {0};
    const char *out;
    unsigned length;
    open_server(&pair);
#define REFUSED(call, text) (forget_notes(), CHECK((call) == SASL_NOMECH && strstr(logged, text)))
    REFUSED(sasl_server_start(pair.server, "NTLM", NULL, 0, &out, &length), "NTLM, but saslkit does not have it");
    REFUSED(sasl_server_start(pair.server, "OTP", NULL, 0, &out, &length), "OTP, but saslkit does not have it");
    REFUSED(sasl_server_start(pair.server, "APOP", NULL, 0, &out, &length), "APOP, but saslkit does not have it");
    REFUSED(sasl_server_start(pair.server, "XOAUTH2", NULL, 0, &out, &length), "needs the option oauth_jwks");
    REFUSED(sasl_server_add_plugin("own", (void *)abort), "no mechanism plug-ins");
    REFUSED(sasl_client_add_plugin("own", (void *)abort), "no mechanism plug-ins");
    REFUSED(sasl_canonuser_add_plugin("own", (void *)abort), "no canon_user plug-ins");
    close_pair(&pair);
}

static int step_and_dispose(sasl_conn_t *conn, struct pair *pair) {
    const char *out;
    unsigned length;
    CHECK(sasl_server_step(conn, "", 0, &out, &length) == SASL_FAIL);
    sasl_dispose(&pair->server);
    return SASL_NOAUTHZ;
}

static void callback_may_call_back(void) {
    struct pair pair = {.login = {ANN, .offer = "PLAIN", .has_proxy = true}};
    open_client(&pair);
    open_server(&pair);
    pair.server_callbacks[0] = (sasl_callback_t){SASL_CB_PROXY_POLICY, CALLBACK(step_and_dispose), &pair};
    exchange(&pair);
    CHECK(pair.server_result == SASL_NOAUTHZ && !pair.server);
    close_pair(&pair);
}

static int give_format(const char *format, const char *plugin, const char *key, const char **value,
                       unsigned *length) {
    (void)plugin, (void)length;
    *value = format;
    return strcmp(key, "password_format") ? SASL_FAIL : SASL_OK;
}

/* Logs in on a connection whose own option callback says how passwords are stored, if at all. */
static int log_in_with_format(const char *format) {
    struct pair pair = {.login = {ANN, .offer = "PLAIN", .has_proxy = true}};
    open_client(&pair);
    open_server(&pair);
    if (format)
        pair.server_callbacks[0] = (sasl_callback_t){SASL_CB_GETOPT, CALLBACK(give_format), (void *)format};
    exchange(&pair);
    int result = pair.server_result;
    close_pair(&pair);
    return result;
}

static void changed_option_counts_at_once(void) {
    CHECK(log_in_with_format(NULL) == SASL_OK);
    options = (const char *[]){"auxprop_plugin", "sasldb", "sasldb_path", "/nonexistent/sasldb", NULL};
    CHECK(log_in_with_format(NULL) == SASL_BADAUTH);
    options = NULL;
    CHECK(log_in_with_format("plain") == SASL_OK);
    CHECK(log_in_with_format("crypt") == SASL_BADAUTH);
    CHECK(log_in_with_format(NULL) == SASL_OK);
}

static void *log_in_often(void *number) {
    for (size_t i = (size_t)number; i < (size_t)number + 20; i++) {
        bool is_right = i % 3;
        const char *name = (size_t)number % 2 ? "ann" : "boss";
        const char *password = is_right == (name[0] == 'a') ? "pencil" : "skeleton-key";
        struct pair pair;
        /* As libldap does, while others are using the library. */
        CHECK(sasl_client_init(NULL) == SASL_OK);
        log_in(&pair, (struct login){.offer = mechanisms[i % WITH_PASSWORD], .name = name, .password = password});
        CHECK(pair.server_result == (is_right ? SASL_OK : SASL_BADAUTH));
        CHECK(!strcmp(text_property(pair.server, SASL_USERNAME), name));
        close_pair(&pair);
        CHECK(sasl_client_done() == SASL_CONTINUE);
    }
    return NULL;
}

static void callbacks_may_keep_their_arguments(void) {
    struct pair pair;
    log_in(&pair, (struct login){ANN, .offer = "PLAIN", .authzid = "boss", .realm = "here", .has_proxy = true});
    CHECK(pair.server_result == SASL_OK && kept_utils->conn == pair.server);
    CHECK(!strcmp(kept_names[0], "boss@here") && !strcmp(kept_names[1], "ann@here"));
    CHECK(!strcmp(kept_names[2], "here"));
    close_pair(&pair);
}

static int keep_realm(sasl_conn_t *conn, const char **kept, const char *name, unsigned length,
                      unsigned flags, const char *realm, char *out, unsigned room,
                      unsigned *out_length) {
    (void)conn, (void)flags;
    *kept = realm;
    *out_length = snprintf(out, room, "%.*s", (int)length, name);
    return SASL_OK;
}

static int keep_name(sasl_conn_t *conn, const char **kept, const char *name, const char *password,
                     unsigned length, struct propctx *properties) {
    (void)conn, (void)password, (void)length, (void)properties;
    *kept = name;
    return SASL_OK;
}

static void password_check_may_keep_its_arguments(void) {
    const char *realm = NULL, *name = NULL;
    const sasl_callback_t callbacks[] = {
        {SASL_CB_CANON_USER, CALLBACK(keep_realm), &realm},
        {SASL_CB_SERVER_USERDB_CHECKPASS, CALLBACK(keep_name), &name},
        {SASL_CB_LIST_END, NULL, NULL},
    };
    sasl_conn_t *conn;
    CHECK(sasl_server_new("imap", HOST, "here", NULL, NULL, callbacks, 0, &conn) == SASL_OK);
    CHECK(sasl_checkpass(conn, "ann", 3, "pencil", 6) == SASL_OK);
    CHECK(!strcmp(realm, "here") && !strcmp(name, "ann@here"));
    sasl_dispose(&conn);
}

static void many_threads(void) {
    pthread_t threads[8];
    EACH(i, threads) CHECK(!pthread_create(&threads[i], NULL, log_in_often, (void *)i));
    EACH(i, threads) CHECK(!pthread_join(threads[i], NULL));
}

int main(int count, char **arguments) {
#define NAMED(function) {#function, function}
    static const struct {
        const char *name;
        void (*run)(void);
    } checks[] = {NAMED(null_arguments), NAMED(failed_login_leaves_no_property),
                  NAMED(proxy_callback_judges_every_login), NAMED(client_needs_the_servers_proof),
                  NAMED(error_detail_has_no_log_text), NAMED(no_worthy_mechs_is_explained),
                  NAMED(unsupported_things_say_so), NAMED(callback_may_call_back),
                  NAMED(changed_option_counts_at_once), NAMED(callbacks_may_keep_their_arguments),
                  NAMED(password_check_may_keep_its_arguments), NAMED(many_threads)};
    start_library();
    EACH(i, checks) {
        if (count > 1 && strcmp(arguments[1], checks[i].name)) continue;
        checks[i].run();
        printf("%s passed\n", checks[i].name);
    }
    sasl_done();
    return 0;
}
