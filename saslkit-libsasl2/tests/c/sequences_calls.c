/* The calls that are no part of a mechanism's exchange. */

#include "sequences.h"

static const char *hex(const void *data, size_t length) {
    static char text[256];
    text[0] = '\0';
    for (size_t i = 0; i < length; i++) sprintf(text + 2 * i, "%02x", ((const unsigned char *)data)[i]);
    return text;
}

static void run_properties(void) {
    static const int texts[] = {SASL_USERNAME, SASL_AUTHUSER, SASL_DEFUSERREALM, SASL_IPLOCALPORT,
                                SASL_IPREMOTEPORT, SASL_SERVICE, SASL_SERVERFQDN, SASL_AUTHSOURCE,
                                SASL_MECHNAME, SASL_APPNAME, SASL_AUTH_EXTERNAL, SASL_DELEGATEDCREDS,
                                SASL_GSS_CREDS, SASL_GSS_PEER_NAME, SASL_CHANNEL_BINDING, 99};
    static const struct {
        int property;
        const char *value;
    } changes[] = {{SASL_DEFUSERREALM, "there"}, {SASL_DEFUSERREALM, ""}, {SASL_APPNAME, "other"},
                   {SASL_APPNAME, NULL}, {SASL_AUTH_EXTERNAL, "cn=x"}, {SASL_AUTH_EXTERNAL, ""},
                   {SASL_IPREMOTEPORT, "::1;25"}, {SASL_IPREMOTEPORT, "10.0.0.1"},
                   {SASL_IPREMOTEPORT, "host;25"}, {SASL_IPREMOTEPORT, "10.0.0.1;x"},
                   {SASL_IPLOCALPORT, NULL}, {SASL_USERNAME, "boss"}};
    struct pair pair = {.login = {.realm = "here"}};
    open_client(&pair);
    open_server(&pair);
    sasl_conn_t *conns[] = {pair.client, pair.server};
    EACH(c, conns) {
        sequence("properties of a %s", c ? "server" : "client");
        EACH(i, texts) note(steps, "%s", text_property(conns[c], texts[i]));
        fact("at first", "%s %u %u", steps, number_property(conns[c], SASL_SSF),
             number_property(conns[c], SASL_MAXOUTBUF));
        EACH(i, changes) {
            int result = sasl_setprop(conns[c], changes[i].property, changes[i].value);
            note(calls, "%d:%s", result, text_property(conns[c], changes[i].property));
        }
        fact("changed", "%s", calls);
        sasl_security_properties_t no_buffer = {.min_ssf = 1, .max_ssf = 1};
        fact("layer with no buffer", "%d", sasl_setprop(conns[c], SASL_SEC_PROPS, &no_buffer));
        sasl_seterror(conns[c], SASL_NOLOG, "%s %d%% %c %m %z %03i", "text", 7, 'x', 2, SASL_NOUSER, 5);
        fact("error", "%s", text_property(conns[c], SASL_PLUGERR));
        fact("detail", "%.9s", sasl_errdetail(conns[c]));
    }
    close_pair(&pair);

    sasl_conn_t *conn;
    sequence("new connections");
    fact("bad address", "%d", sasl_server_new("imap", HOST, NULL, "x", NULL, NULL, 0, &conn));
    sasl_server_new("imap", "Mail.TEST", NULL, NULL, NULL, NULL, 0, &conn);
    fact("host", "%s", text_property(conn, SASL_SERVERFQDN));
    sasl_dispose(&conn);
    sasl_server_new("imap", NULL, NULL, NULL, NULL, NULL, 0, &conn);
    fact("own host", "%s", text_property(conn, SASL_SERVERFQDN));
    sasl_dispose(&conn);
    fact("disposed", "%d", conn == NULL);
}

static int check_password(sasl_conn_t *conn, void *context, const char *user, const char *password,
                          unsigned length, struct propctx *properties) {
    (void)conn, (void)context, (void)properties;
    note(calls, "checkpass(%s,%s,%u)", user, password, length);
    return strcmp(password, "master") ? SASL_BADAUTH : SASL_OK;
}

static void run_passwords(void) {
    static const char *const tries[][2] = {{"ann", "pencil"}, {"ann", "pen"}, {"ann", "master"},
                                           {" ann", "pencil"}, {"ann@here", "pencil"},
                                           {"nobody", "pencil"}, {"off", "pencil"}};
    struct pair pair;
    EACH(i, tries) for (int variant = 0; variant < 3; variant++) {
        const char *name = tries[i][0], *password = tries[i][1];
        pair = (struct pair){.login = {.realm = "here", .has_proxy = true, .server.canon = KEEP,
                                       .proxy_result = variant == 1 ? SASL_NOAUTHZ : SASL_OK}};
        open_server(&pair);
        if (variant == 2)
            pair.server_callbacks[1] = (sasl_callback_t){SASL_CB_SERVER_USERDB_CHECKPASS, CALLBACK(check_password), NULL};
        sequence("checkpass, '%s' with %s, %s", name, password,
                 (const char *[]){"plain", "proxy denies", "own check"}[variant]);
        int result = sasl_checkpass(pair.server, name, 0, password, strlen(password));
        fact("code", "%d", result);
        if (result == SASL_OK) fact("names", "%s", text_property(pair.server, SASL_USERNAME));
        if (result == SASL_OK && variant < 2) fact("callbacks", "%s", calls);
        close_pair(&pair);
    }

    static const char challenge[] = "<1896.697170952@dbc.mtview.ca.us>";
    static const char *const passwords[] = {"pencil", "pen"};
    EACH(i, passwords) {
        MD5_CTX md5;
        unsigned char digest[16];
        char response[64];
        _sasl_MD5Init(&md5);
        _sasl_MD5Update(&md5, (const unsigned char *)challenge, strlen(challenge));
        _sasl_MD5Update(&md5, (const unsigned char *)passwords[i], strlen(passwords[i]));
        _sasl_MD5Final(digest, &md5);
        snprintf(response, sizeof response, "ann %.32s", hex(digest, 16));
        pair = (struct pair){.login = {.has_proxy = true}};
        open_server(&pair);
        sequence("APOP with %s", passwords[i]);
        fact("code", "%d", sasl_checkapop(pair.server, challenge, strlen(challenge), response, strlen(response)));
        fact("callbacks", "%s", calls);
        fact("no digest", "%d", sasl_checkapop(pair.server, challenge, strlen(challenge), "ann x", 5));
        close_pair(&pair);
    }

    options = (const char *[]){"mech_list", "PLAIN", NULL};
    pair = (struct pair){0};
    open_server(&pair);
    sequence("users");
    fact("checks exist", "%d %d", sasl_checkpass(pair.server, NULL, 0, NULL, 0), sasl_checkapop(pair.server, NULL, 0, NULL, 0));
    fact("known", "%d", sasl_user_exists(pair.server, NULL, NULL, "ann"));
    fact("unknown", "%d", sasl_user_exists(pair.server, NULL, NULL, "nobody"));
    sasl_auxprop_request(pair.server, NULL);
    static const unsigned flags[] = {0, SASL_SET_CREATE, SASL_SET_DISABLE, SASL_SET_CREATE | SASL_SET_DISABLE};
    EACH(i, flags) {
        sequence("setpass, flags %u", flags[i]);
        int result = sasl_setpass(pair.server, "ann", "new", 3, NULL, 0, flags[i]);
        fact("code", "%d %s", result, calls);
    }
    fact("empty", "%d", sasl_setpass(pair.server, "ann", "", 0, NULL, 0, 0));
    struct propctx *properties = prop_new(0);
    prop_request(properties, (const char *[]){"mail", NULL});
    prop_set(properties, "mail", "ann@here", 0);
    sequence("auxprop_store");
    int result = sasl_auxprop_store(pair.server, properties, "ann");
    fact("code", "%d %s", result, calls);
    prop_dispose(&properties);
    close_pair(&pair);
    options = NULL;
}

static void show_context(const char *name, struct propctx *context) {
    steps[0] = '\0';
    for (const struct propval *it = prop_get(context); it->name; it++) {
        note(steps, "%s(%u,%u)%s", it->name, it->nvalues, it->valsize, it->values ? ":" : "");
        for (const char **value = it->values; value && *value; value++) note(steps, "%s", *value);
    }
    fact(name, "%s", steps);
}

static void run_property_contexts(void) {
    struct propctx *context = prop_new(0), *copy;
    sequence("propctx");
    show_context("new", context);
    prop_request(context, (const char *[]){"a", "*b", "a", "c", NULL});
    const struct propval *table = prop_get(context);
    fact("not requested", "%d", prop_set(context, "d", "x", 0));
    fact("nothing to add to", "%d", prop_set(context, NULL, "x", 0));
    prop_set(context, "a", "one", 0);
    prop_set(context, NULL, "twofold", 3);
    prop_set(context, "*b", "x\0y", 3);
    prop_set(context, "c", NULL, 0);
    prop_setvals(context, "a", (const char *[]){"three", "four", "five", NULL});
    show_context("set", context);
    fact("in place", "%s %s", table[0].values[4], hex(table[1].values[0], 4));

    struct propval rows[3];
    int found = prop_getnames(context, (const char *[]){"c", "d", "a", NULL}, rows);
    fact("getnames", "%d %s %d %s", found, rows[0].name, rows[1].name == NULL, rows[2].values[0]);
    static const unsigned rooms[] = {0, 4, 8, 9};
    EACH(i, rooms) {
        char text[16] = "";
        int result = prop_format(context, ", ", -1, text, rooms[i], NULL);
        note(calls, "%d:%s", result, text);
    }
    fact("format", "%s", calls);
    prop_erase(context, "*b");
    prop_erase(context, "c");
    show_context("erased", context);
    prop_dup(context, &copy);
    prop_request(context, (const char *[]){"e", NULL});
    show_context("requested again", context);
    show_context("copy", copy);
    prop_clear(copy, 0);
    show_context("cleared", copy);
    prop_clear(copy, 1);
    show_context("emptied", copy);
    prop_dispose(&copy);
    prop_dispose(&context);
}

static void run_helpers(void) {
    static const char *const texts[] = {"", "YQ==", "YWI=", "YWJj", "YR==", "YWJjZA", "YQ==YQ==",
                                        "YQ==Y", "Y===", "YW j", "YWJj\r\n", "\r\n", "YQ=j"};
    static const unsigned rooms[] = {1, 3, 4, 5, 16};
    EACH(t, texts) EACH(r, rooms) {
        char out[32];
        unsigned length = 0;
        sequence("base64 of text %zu, room %u", t, rooms[r]);
        int result = sasl_decode64(texts[t], strlen(texts[t]), out, rooms[r], &length);
        if (rooms[r] == 16 || t < 6) fact("decoded", "%d %s", result, result < 0 ? "" : hex(out, length + 1));
        result = sasl_encode64(texts[t], strlen(texts[t]), out, rooms[r], &length);
        fact("encoded", "%d %u %s", result, length, result < 0 ? "" : out);
    }

    char text[] = "YWJjZGVm", mixed[] = "Ann \xc3\x89";
    sequence("helpers");
    sasl_decode64(text, 8, text, sizeof text, NULL);
    fact("decoded in place", "%s", text);
    fact("lower", "%s", sasl_strlower(mixed));
    fact("utf8", "%d %d", sasl_utf8verify("\xc3\xa9", 2), sasl_utf8verify("\xa9", 1));
    sasl_erasebuffer(text, 3);
    fact("erased", "%s", hex(text, 4));

    static unsigned char data[200];
    static const unsigned lengths[] = {0, 55, 56, 64, 65, 200};
    EACH(i, data) data[i] = (unsigned char)i;
    EACH(i, lengths) {
        unsigned char digest[16];
        HMAC_MD5_CTX hmac;
        HMAC_MD5_STATE state;
        sequence("MD5 of %u bytes", lengths[i]);
        utils->hmac_md5(data, 100, data, lengths[i], digest);
        fact("HMAC", "%s", hex(digest, 16));
        utils->hmac_md5_precalc(&state, data, lengths[i]);
        fact("state", "%s", hex(&state, sizeof state));
        for (int imported = 0; imported < 2; imported++) {
            if (imported) utils->hmac_md5_import(&hmac, &state);
            else utils->hmac_md5_init(&hmac, data, lengths[i]);
            utils->MD5Update(&hmac.ictx, data, lengths[i] / 2);
            utils->MD5Update(&hmac.ictx, data, lengths[i]);
            utils->hmac_md5_final(digest, &hmac);
            fact(imported ? "imported" : "in parts", "%s", hex(digest, 16));
        }
    }
}

static int no_folder(void *context, char **path) {
    (void)context, (void)path;
    return SASL_FAIL;
}

static void run_start_and_end(void) {
    sasl_conn_t *conn;
    sequence("init and done");
    note(steps, "%d", sasl_server_init(NULL, NULL));
    note(steps, "%d", sasl_server_done());
    note(steps, "%d", sasl_server_done());
    note(steps, "%d", sasl_server_new("imap", HOST, NULL, NULL, NULL, NULL, 0, &conn));
    note(steps, "%d", sasl_server_done());
    note(steps, "%d", sasl_global_listmech() != NULL);
    note(steps, "%d", sasl_client_done());
    note(steps, "%d", sasl_client_new("imap", HOST, NULL, NULL, NULL, 0, &conn));
    note(steps, "%d", sasl_client_done());
    note(steps, "%d", sasl_global_listmech() != NULL);
    sasl_callback_t refusing[] = {{SASL_CB_GETCONFPATH, CALLBACK(no_folder), NULL}, {0}};
    sasl_callback_t prompting[] = {{SASL_CB_LOG, NULL, NULL}, {0}};
    note(steps, "%d", sasl_server_init(refusing, "other"));
    note(steps, "%d", sasl_server_init(prompting, "other"));
    fact("codes", "%s", steps);

    static const char *const files[] = {
        "# none\n", "MECH_LIST:  login plain \nmech_list: cram-md5\n", "mech_list: PLAIN\r\nfoo: 1\r\n",
        "mech_list PLAIN\n", "mech_list:\n", "mech_lst: PLAIN\n"};
    char path[4096];
    snprintf(path, sizeof path, "%s/other.conf", getenv("SASL_CONF_PATH"));
    EACH(i, files) {
        FILE *file = fopen(path, "w");
        if (!file || fputs(files[i], file) < 0 || fclose(file)) abort();
        sequence("configuration file %zu", i);
        int result = sasl_server_init(global_callbacks, "other");
        fact("init", "%d", result);
        if (result != SASL_OK) continue;
        const char *list = "";
        sasl_server_new("imap", HOST, NULL, NULL, NULL, NULL, 0, &conn);
        sasl_listmech(conn, NULL, NULL, NULL, NULL, &list, NULL, NULL);
        fact("list", "%.17s", list);
        sasl_dispose(&conn);
        sasl_done();
    }
}

void run_calls(void) {
    run_properties();
    run_passwords();
    run_property_contexts();
    run_helpers();
    run_start_and_end();
}
