/* scalar in closed loop. Prints the status, x and u, for the serial plotter. */
#include <scalar.h>
#ifdef USE_TINYUSB
#include <Adafruit_TinyUSB.h> /* Serial, on Adafruit's cores */
#endif

/* A model stands in for the plant. Replace read_state and apply_input with your own I/O. */
static const double model_A[SCALAR_NX][SCALAR_NX] = {
    {1.2},
};
static const double model_B[SCALAR_NX][SCALAR_NU] = {
    {1.0},
};
static const double model_x_op[SCALAR_NX] = {0.0};
static const double model_u_op[SCALAR_NU] = {0.0};
static double model_x[SCALAR_NX] = {1.5000000000009095};

static void read_state(scalar_real *x)
{
    for (int i = 0; i < SCALAR_NX; i++) {
        x[i] = (scalar_real)model_x[i];
    }
}

static void apply_input(const scalar_real *u)
{
    double next[SCALAR_NX];
    for (int i = 0; i < SCALAR_NX; i++) {
        next[i] = model_x_op[i];
        for (int j = 0; j < SCALAR_NX; j++) {
            next[i] += model_A[i][j] * (model_x[j] - model_x_op[j]);
        }
        for (int j = 0; j < SCALAR_NU; j++) {
            next[i] += model_B[i][j] * ((double)u[j] - model_u_op[j]);
        }
    }
    for (int i = 0; i < SCALAR_NX; i++) {
        model_x[i] = next[i];
    }
}

static const unsigned long period_us = 100000UL; /* set this: the problem has no dt */
static unsigned long last_sample;
static scalar_workspace ws;

void setup()
{
    Serial.begin(115200);
    scalar_init(&ws);

    scalar_real x[SCALAR_NX], u[SCALAR_NU] = {(scalar_real)0.0};
    read_state(x);
    if (scalar_start(&ws, x, u) < 0) { /* the first plan, which takes longer than a step */
        /* No guarantee from this state: do not start the machine. */
    }
    last_sample = micros();
}

void loop()
{
    if (micros() - last_sample < period_us) {
        return;
    }
    last_sample += period_us;

    scalar_real x[SCALAR_NX], u[SCALAR_NU];
    read_state(x);
    const scalar_status status = scalar_step(&ws, x, u);
    apply_input(u); /* finite and inside U, whatever the status */
    if (status < 0) {
        /* No guarantee from this state: stop the machine here. */
    }

    /* Printing takes time: remove it from a fast loop. */
    Serial.print((int)status);
    for (int i = 0; i < SCALAR_NX; i++) {
        Serial.print(' ');
        Serial.print(x[i], 4);
    }
    for (int i = 0; i < SCALAR_NU; i++) {
        Serial.print(' ');
        Serial.print(u[i], 4);
    }
    Serial.println();
}
