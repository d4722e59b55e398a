#include "application.h"

/* Names the sequence that the next facts belong to, and forgets the notes. */
void sequence(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Prints `sequence: name = value`. */
void fact(const char *name, const char *format, ...) __attribute__((format(printf, 2, 3)));

void run_logins(void);
void run_credentials(void);
void run_calls(void);
