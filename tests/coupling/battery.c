/* A battery as an FMU of FMI 2 or 3, which delivers a share of its setpoint. Charging is positive. */
#include <stdlib.h>

enum { SETPOINT_KW, POWER_KW, ENERGY_KWH, START_KWH, DELIVERED_SHARE, FAILS_AT_S, VARIABLES };
enum { OK = 0, ERROR = 3 };

static void *create(void) {
    double *values = calloc(VARIABLES, sizeof(double));
    values[DELIVERED_SHARE] = 1;
    values[FAILS_AT_S] = 1e99;
    return values;
}

static int start(double *values) {
    values[ENERGY_KWH] = values[START_KWH];
    return OK;
}

static int step(double *values, double time, double seconds) {
    if (time >= values[FAILS_AT_S]) return ERROR;
    values[POWER_KW] = values[DELIVERED_SHARE] * values[SETPOINT_KW];
    values[ENERGY_KWH] += values[POWER_KW] * seconds / 3600;
    return OK;
}

static int get(double *values, const unsigned *references, size_t count, double *found) {
    for (size_t i = 0; i < count; i++) found[i] = values[references[i]];
    return OK;
}

static int set(double *values, const unsigned *references, size_t count, const double *given) {
    for (size_t i = 0; i < count; i++) values[references[i]] = given[i];
    return OK;
}

void *fmi2Instantiate(void) { return create(); }
void fmi2FreeInstance(void *values) { free(values); }
int fmi2ExitInitializationMode(void *values) { return start(values); }
int fmi2DoStep(void *values, double time, double seconds) { return step(values, time, seconds); }
int fmi2GetReal(void *values, const unsigned *references, size_t count, double *found) { return get(values, references, count, found); }
int fmi2SetReal(void *values, const unsigned *references, size_t count, const double *given) { return set(values, references, count, given); }

void *fmi3InstantiateCoSimulation(void) { return create(); }
void fmi3FreeInstance(void *values) { free(values); }
int fmi3ExitInitializationMode(void *values) { return start(values); }
int fmi3DoStep(void *values, double time, double seconds) { return step(values, time, seconds); }
int fmi3GetFloat64(void *values, const unsigned *references, size_t count, double *found) { return get(values, references, count, found); }
int fmi3SetFloat64(void *values, const unsigned *references, size_t count, const double *given) { return set(values, references, count, given); }
