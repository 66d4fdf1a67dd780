/* Lorenz 96 as a program that reads a state, takes some steps, and writes the state.
 *
 *     cc -O2 -o lorenz96 lorenz96.c
 *     ./lorenz96 INPUT OUTPUT STEPS DT FORCING
 */
#include <stdio.h>
#include <stdlib.h>

#define N 40

static void tendency(const double *x, double forcing, double *slope) {
    for (int i = 0; i < N; i++)
        slope[i] = (x[(i + 1) % N] - x[(i + N - 2) % N]) * x[(i + N - 1) % N] - x[i] + forcing;
}

/* One step of the classical Runge-Kutta method. */
static void step(double *x, double dt, double forcing) {
    double k[4][N], y[N];
    tendency(x, forcing, k[0]);
    for (int stage = 1; stage < 4; stage++) {
        for (int i = 0; i < N; i++) y[i] = x[i] + (stage < 3 ? dt / 2 : dt) * k[stage - 1][i];
        tendency(y, forcing, k[stage]);
    }
    for (int i = 0; i < N; i++) x[i] += dt / 6 * (k[0][i] + 2 * k[1][i] + 2 * k[2][i] + k[3][i]);
}

int main(int argc, char **argv) {
    if (argc != 6) {
        fprintf(stderr, "usage: %s INPUT OUTPUT STEPS DT FORCING\n", argv[0]);
        return 2;
    }
    double x[N];
    FILE *file = fopen(argv[1], "r");
    for (int i = 0; i < N; i++) {
        if (!file || fscanf(file, "%lf", &x[i]) != 1) {
            fprintf(stderr, "cannot read %d numbers from %s\n", N, argv[1]);
            return 1;
        }
    }
    fclose(file);

    for (int n = atoi(argv[3]); n > 0; n--) step(x, atof(argv[4]), atof(argv[5]));

    if (!(file = fopen(argv[2], "w"))) {
        perror(argv[2]);
        return 1;
    }
    /* 17 digits keep every bit of a double. */
    for (int i = 0; i < N; i++) fprintf(file, "%.17g\n", x[i]);
    return fclose(file) != 0;
}
