/* Logins with every mechanism, and the security layers after them. */

#include <sys/uio.h>

#include "sequences.h"

#define ANN .name = "ann", .password = "pencil"
#define ALLOW .has_proxy = true, .proxy_result = SASL_OK
#define DENY .has_proxy = true, .proxy_result = SASL_NOAUTHZ

static const char *const with_password[] = {"PLAIN", "LOGIN", "CRAM-MD5", "DIGEST-MD5", "SCRAM-SHA-256"};
static const char *const without_password[] = {"EXTERNAL", "ANONYMOUS", "GSSAPI", "GSS-SPNEGO", "GS2-KRB5"};

static void show_names(const char *name, sasl_conn_t *conn) {
    fact(name, "%s as %s by %s from %s", text_property(conn, SASL_AUTHUSER),
         text_property(conn, SASL_USERNAME), text_property(conn, SASL_MECHNAME),
         text_property(conn, SASL_AUTHSOURCE));
}

static void show(struct pair *pair) {
    fact("steps", "%s", steps);
    fact("server's verdict", "%s", pair->server_result == SASL_OK ? "yes" : "no");
    if (pair->server_result != SASL_OK) return;
    fact("callbacks", "%s", calls);
    show_names("server's names", pair->server);
    show_names("client's names", pair->client);
    fact("strengths", "%u %u", number_property(pair->client, SASL_SSF),
         number_property(pair->server, SASL_SSF));
}

static void run(struct login login) {
    struct pair pair;
    log_in(&pair, login);
    show(&pair);
    close_pair(&pair);
}

static const struct {
    const char *name;
    struct login login;
} cases[] = {
    {"right", {ANN}},
    {"prompted", {ANN, .interact = true}},
    {"no initial response", {ANN, .no_initial_response = true, .interact = true}},
    {"success data", {ANN, .client.usage = SASL_SUCCESS_DATA, .server.usage = SASL_SUCCESS_DATA}},
    {"realm", {ANN, .realm = "here", .server.canon = KEEP, ALLOW}},
    {"proxy allows", {ANN, .server.canon = KEEP, ALLOW}},
    {"proxy denies the user itself", {ANN, DENY}},
    {"proxy denies, success data", {ANN, DENY, .server.usage = SASL_SUCCESS_DATA}},
    {"own authzid", {ANN, .authzid = "ann", .server.canon = KEEP}},
    {"own authzid with realm", {ANN, .authzid = "ann@here", .realm = "here", .server.canon = KEEP}},
    {"other authzid", {ANN, .authzid = "boss"}},
    {"other authzid allowed", {ANN, .authzid = "boss", .server.canon = KEEP, ALLOW}},
    {"other authzid allowed, realm", {ANN, .authzid = "boss", .realm = "here", ALLOW}},
    {"other authzid denied", {ANN, .authzid = "boss", DENY}},
    {"unknown authzid", {ANN, .authzid = "nobody", ALLOW}},
    {"disabled authzid", {ANN, .authzid = "off", ALLOW}},
    {"name refused", {ANN, .server.canon = REFUSE}},
    {"name marked", {ANN, .server.canon = MARK, ALLOW}},
    {"client lowers", {.name = "ANN", .password = "pencil", .authzid = "BOSS", .client.canon = LOWER, ALLOW}},
}, password_cases[] = {
    {"wrong password", {.name = "ann", .password = "pen", ALLOW}},
    {"another's password", {.name = "ann", .password = "skeleton-key", .authzid = "boss", ALLOW}},
    {"unknown user", {.name = "nobody", .password = "pencil"}},
    {"unknown user, authzid's password", {.name = "nobody", .password = "pencil", .authzid = "careless", ALLOW}},
    {"disabled user", {.name = "off", .password = "pencil"}},
    {"store is down", {.name = "down", .password = "pencil"}},
    {"only keys", {.name = "kay", .password = "pencil"}},
    {"spaces", {.name = " ann  ", .password = "pencil", .realm = "here"}},
    {"capitals", {.name = "Ann", .password = "pencil"}},
    {"server lowers", {.name = "Ann", .password = "pencil", .server.canon = LOWER}},
    {"own realm typed", {.name = "ann@here", .password = "pencil", .realm = "here"}},
    {"other realm", {.name = "ann@elsewhere", .password = "crayon", .realm = "here"}},
    {"other realm, our password", {.name = "ann@elsewhere", .password = "pencil", .realm = "here"}},
    {"accents", {.name = "zo\xc3\xa9", .password = "cl\xc3\xa9"}},
    {"wide letter in the password", {.name = "ann", .password = "\xef\xbd\x90" "encil"}},
    {"Latin-1 password", {.name = "lea", .password = "caf\xe9"}},
    {"wide letter", {.name = "\xef\xbd\x81nn", .password = "pencil"}},
    {"empty password", {.name = "ann", .password = ""}},
};

static void run_mechanisms(void) {
    EACH(m, with_password) EACH(c, password_cases) {
        struct login login = password_cases[c].login;
        sequence("%s, %s", login.offer = with_password[m], password_cases[c].name);
        run(login);
    }
    EACH(m, with_password) EACH(c, cases) {
        struct login login = cases[c].login;
        sequence("%s, %s", login.offer = with_password[m], cases[c].name);
        run(login);
        /* Cyrus's GS2 picks the ticket by the name, and ours takes the default one. */
        login.name = strcmp(without_password[m], "GS2-KRB5") ? NULL : "ann";
        login.password = NULL;
        login.client.external_id = login.server.external_id = "ann";
        sequence("%s, %s", login.offer = without_password[m], cases[c].name);
        run(login);
    }
    static const char *const others[] = {"SCRAM-SHA-1", "SCRAM-SHA-512"}, *const passwords[] = {"pencil", "pen"};
    EACH(m, others) EACH(p, passwords) {
        sequence("%s, password %s", others[m], passwords[p]);
        run((struct login){.offer = others[m], .name = "ann", .password = passwords[p]});
    }
}

static void run_bindings(void) {
    static const char *const offers[] = {"SCRAM-SHA-256-PLUS SCRAM-SHA-256", "SCRAM-SHA-256 PLAIN",
                                         "SCRAM-SHA-256-PLUS", "SCRAM-SHA-256", "GSSAPI", "PLAIN"};
    static const struct party parties[] = {
        {0}, {.binding = "one"}, {.binding = "two"}, {.binding = "one", .critical = true}};
    static const char *const names[] = {"none", "one", "two", "critical"};
    EACH(o, offers) EACH(c, parties) EACH(s, parties) {
        sequence("binding, %s, client %s, server %s", offers[o], names[c], names[s]);
        struct pair pair;
        log_in(&pair, (struct login){ANN, .offer = offers[o], .client = parties[c], .server = parties[s]});
        fact("codes", "%d %d", pair.client_result, pair.server_result);
        close_pair(&pair);
    }
}

/* Sends `length` bytes in two parts, and feeds the frames to the other party in pieces. */
static void send_data(sasl_conn_t *from, sasl_conn_t *to, unsigned length, unsigned piece) {
    char *data = malloc(length), *received = malloc(length);
    for (unsigned i = 0; i < length; i++) data[i] = (char)(i * 7);
    struct iovec parts[] = {{data, length / 3}, {data + length / 3, length - length / 3}};
    const char *frames, *out;
    unsigned frames_length = 0, out_length, total = 0;
    int result = length % 2 ? sasl_encode(from, data, length, &frames, &frames_length)
                            : sasl_encodev(from, parts, 2, &frames, &frames_length);
    for (unsigned at = 0; result == SASL_OK && at < frames_length; at += piece) {
        unsigned rest = frames_length - at;
        result = sasl_decode(to, frames + at, rest < piece ? rest : piece, &out, &out_length);
        if (result != SASL_OK || out_length == 0) continue;
        if (total + out_length > length) abort();
        memcpy(received + total, out, out_length);
        total += out_length;
    }
    note(steps, "%d:%s", result, total == length && !memcmp(data, received, length) ? "same" : "lost");
    free(data);
    free(received);
}

static void run_layers(void) {
    static const char *const mechanisms[] = {"DIGEST-MD5", "GSSAPI", "GSS-SPNEGO", "PLAIN"};
    /* The least and the greatest strength, the buffer, and the transport's strength. */
    static const unsigned settings[][4] = {
        {0, 0, 4096, 0},    {0, 1, 4096, 0},   {1, 1, 65536, 0},    {0, 56, 4096, 0},
        {0, 256, 4096, 0},  {56, 256, 512, 0}, {0, 256, 0, 0},      {0, 256, 4096, 256},
        {0, 257, 4096, 256}, {128, 0, 4096, 256}};
    static const unsigned sizes[][2] = {{1, 1}, {100, 3}, {4097, 500}, {10000, 511}, {70001, 512}};
    EACH(m, mechanisms) EACH(s, settings) {
        const unsigned *it = settings[s];
        struct party party = {.min_ssf = it[0], .max_ssf = it[1], .buffer = it[2], .external_ssf = it[3]};
        struct pair pair;
        sequence("layer, %s, %u to %u, buffer %u, outside %u", mechanisms[m], it[0], it[1], it[2], it[3]);
        log_in(&pair, (struct login){ANN, .offer = mechanisms[m], .client = party, .server = party});
        fact("codes", "%d %d", pair.client_result, pair.server_result);
        if (pair.server_result == SASL_OK) {
            unsigned strength = number_property(pair.client, SASL_SSF);
            fact("strengths", "%u %u", strength, number_property(pair.server, SASL_SSF));
            fact("longest message", "%u %u", number_property(pair.client, SASL_MAXOUTBUF),
                 number_property(pair.server, SASL_MAXOUTBUF));
            forget_notes();
            EACH(i, sizes) {
                send_data(pair.client, pair.server, sizes[i][0], sizes[i][1]);
                send_data(pair.server, pair.client, sizes[i][0], sizes[i][1]);
            }
            fact("transfers", "%s", steps);

            const char *frame, *out;
            unsigned length, out_length;
            char copy[256];
            if (strength > 0 && sasl_encode(pair.client, "hello", 5, &frame, &length) == SASL_OK) {
                memcpy(copy, frame, length);
                copy[length / 2] ^= 1;
                fact("altered frame", "%d", sasl_decode(pair.server, copy, length, &out, &out_length));
            }
        }
        close_pair(&pair);
    }
}

/* A second login on the server's connection, with a new client. */
static void run_reuse(void) {
    static const char *const firsts[] = {"skeleton-key", "wrong"}, *const seconds[] = {"pencil", "skeleton-key"};
    EACH(m, with_password) EACH(f, firsts) EACH(s, seconds) {
        struct pair pair;
        sequence("reuse, %s, boss with %s, ann with %s", with_password[m], firsts[f], seconds[s]);
        log_in(&pair, (struct login){.offer = with_password[m], .name = "boss", .password = firsts[f], ALLOW});
        sasl_dispose(&pair.client);
        pair.login.name = "ann", pair.login.password = seconds[s];
        open_client(&pair);
        forget_notes();
        exchange(&pair);
        fact("second login", "%d %s", pair.server_result,
             pair.server_result == SASL_OK ? text_property(pair.server, SASL_USERNAME) : "");
        close_pair(&pair);
    }
}

/* Messages that our own client would not send, to each side. */
static void run_raw(void) {
#define MESSAGE(mechanism, bytes) {mechanism, bytes, sizeof bytes - 1}
    static const struct {
        const char *mechanism, *data;
        unsigned length;
    } messages[] = {
        MESSAGE("PLAIN", ""),
        MESSAGE("PLAIN", "ann"),
        MESSAGE("PLAIN", "\0ann\0pencil\0"),
        MESSAGE("PLAIN", "\0 ann \0pencil"),
        MESSAGE("PLAIN", " ann\0ann\0pencil"),
        MESSAGE("PLAIN", "\0ann\t\0pencil"),
        MESSAGE("PLAIN", "\0\0pencil"),
        MESSAGE("PLAIN", "\0ann\0"),
        MESSAGE("PLAIN", "\0ann\xc2\xad\0pencil"),
        MESSAGE("PLAIN", "\0ann\xff\0pencil"),
        MESSAGE("LOGIN", ""),
        MESSAGE("LOGIN", "ann"),
        MESSAGE("CRAM-MD5", ""),
        MESSAGE("CRAM-MD5", "ann"),
        MESSAGE("DIGEST-MD5", "username=\"ann\""),
        MESSAGE("SCRAM-SHA-1", ""),
        MESSAGE("SCRAM-SHA-1", "x,,n=ann,r=abc"),
        MESSAGE("SCRAM-SHA-1", "n,,m=x,n=ann,r=abc"),
        MESSAGE("GSSAPI", "junk"),
        MESSAGE("SCRAM-SHA-1-PLUS", "n,,n=ann,r=abc"),
        MESSAGE("PLAIN-PLUS", "\0ann\0pencil"),
        MESSAGE("X-RARE", ""),
        MESSAGE("", ""),
    };
    const char *out;
    unsigned length;
    EACH(i, messages) {
        struct pair pair = {.login = {ANN}};
        open_server(&pair);
        sequence("raw response %zu to %s", i, messages[i].mechanism);
        int result = sasl_server_start(pair.server, messages[i].mechanism, messages[i].data,
                                       messages[i].length, &out, &length);
        fact("code", "%d %s", result, result == SASL_OK ? text_property(pair.server, SASL_USERNAME) : "");
        close_pair(&pair);
    }

    static const char *const challenges[][2] = {
        {"CRAM-MD5", "<1896.697170952@postoffice.reston.mci.net>"},
        {"LOGIN", "Username:"},
        {"LOGIN", NULL},
        {"DIGEST-MD5", NULL},
        {"DIGEST-MD5", "nonce=\"abc\""},
        {"SCRAM-SHA-1", NULL},
        {"SCRAM-SHA-1", "r=other,s=c2FsdA==,i=4096"},
        {"PLAIN", "more"},
    };
    EACH(i, challenges) {
        struct pair pair = {.login = {ANN}};
        const char *challenge = challenges[i][1];
        open_client(&pair);
        sequence("raw challenge %zu from %s", i, challenges[i][0]);
        sasl_client_start(pair.client, challenges[i][0], NULL, &out, &length, NULL);
        int result = sasl_client_step(pair.client, challenge, challenge ? strlen(challenge) : 0, NULL, &out, &length);
        fact("code", "%d %.*s", result, result >= 0 && i < 2 ? (int)length : 0, out ? out : "");
        close_pair(&pair);
    }
}

void run_logins(void) {
    run_mechanisms();
    run_bindings();
    run_layers();
    run_reuse();
    run_raw();
}
