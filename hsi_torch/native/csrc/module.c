/* The Python side of the kernel: it checks the arrays, releases the GIL and starts the threads. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <pthread.h>

#include "job.h"

#define MAX_THREADS 256
#define MAX_STRIP 65536
#define ANY_GROUP 192 /* pixels that make whole groups in every build */

typedef void (*Classify)(Job *);

/* Returns the build for vectors of `lanes` floats, or NULL if this CPU cannot run it. */
static Classify build_for(int lanes) {
#ifdef __x86_64__
#define HAS __builtin_cpu_supports
#ifdef EMULATE_AVX512
    if (lanes == 16) return classify_avx512;
#endif
    if (lanes == 16 && HAS("avx512f") && HAS("avx512dq") && HAS("avx512bw") && HAS("avx512vl"))
        return classify_avx512;
    if (lanes == 8 && HAS("avx2") && HAS("fma")) return classify_avx2;
#endif
    return lanes == 4 ? classify_portable : NULL;
}

typedef struct {
    Classify classify;
    Job *job;
} Task;

static void *work(void *task) {
    ((Task *)task)->classify(((Task *)task)->job);
    return NULL;
}

/* A thread that cannot start leaves its chunks to the others. */
static void run(Task task, int threads) {
    pthread_t helpers[MAX_THREADS];
    int started = 0;
    while (started + 1 < threads && started < MAX_THREADS &&
           !pthread_create(&helpers[started], NULL, work, &task))
        started++;
    work(&task);
    while (started--) pthread_join(helpers[started], NULL);
}

/* Returns whether the kernel can read `view`. An unaligned array's format starts with '='. */
static int describe(const Py_buffer *view, int dimensions, Pixels *pixels) {
    static const char formats[] = "BhHfid"; /* in the order of PIXEL_TYPES */
    const char *format = strlen(view->format) == 1 ? strchr(formats, view->format[0]) : NULL;
    if (!format || view->ndim != dimensions) return 0;
    const Py_ssize_t *steps = view->strides + dimensions - 2;
    *pixels = (Pixels){view->buf, (PixelType)(format - formats), view->shape[0],
                       steps[0] / view->itemsize, steps[1] / view->itemsize};
    return 1;
}

/* Returns the floats in one class's panels, or -1 if the kernel cannot follow these edges. */
static ptrdiff_t panel_floats(const Staircase *stairs, int bands, int lanes) {
    const int32_t *edges = stairs->edges;
    if (stairs->stages < 1 || edges[0] != 0 || edges[stairs->stages] != bands) return -1;
    ptrdiff_t floats = 0;
    for (int s = 0; s < stairs->stages; s++) {
        int rows = edges[s + 1] - edges[s];
        if (rows < 1 || (s && rows > 2 * lanes)) return -1;
        floats += (ptrdiff_t)(1 + edges[s + 1]) * ((rows + lanes - 1) / lanes * lanes);
    }
    return floats;
}

enum { LABELS, CODES, PLACES, EDGES, CENTRE, SCALE, PANELS, BIASES, HINTS, SLACK, CUTOFFS, MEANS,
       FACTORS, EXACT_BIASES, PIXELS, TERMS, SIDES, SCORES, MIDDLE, RADIAL, FIRST, SECOND,
       ARRAYS };

/* Points the job at the arrays. Returns whether their sizes agree. */
static int assemble(Job *job, const Py_buffer *a, int lanes) {
    if (!describe(&a[PIXELS], 2, &job->pixels)) return 0;
    ptrdiff_t bands = a[PIXELS].shape[1], classes = a[BIASES].len / 4;
    job->bands = (int)bands, job->classes = (int)classes;
    job->labels = a[LABELS].buf, job->codes = a[CODES].buf;

    Staircase *stairs = &job->stairs;
    stairs->places = a[PLACES].buf, stairs->edges = a[EDGES].buf, stairs->centre = a[CENTRE].buf;
    stairs->scale = a[SCALE].buf, stairs->panels = a[PANELS].buf, stairs->biases = a[BIASES].buf;
    stairs->hints = a[HINTS].buf, stairs->slack = a[SLACK].buf, stairs->cutoffs = a[CUTOFFS].buf;
    stairs->stages = (int)(a[EDGES].len / 4 - 1);
    stairs->class_step = panel_floats(stairs, job->bands, lanes);

    Rule *rule = &job->rule;
    rule->means = a[MEANS].buf, rule->factors = a[FACTORS].buf, rule->biases = a[EXACT_BIASES].buf;
    rule->factor_step = a[FACTORS].len == 8 * bands * bands ? 0 : bands * bands;

    const ptrdiff_t sizes[PIXELS] = {
        [LABELS] = 8 * job->pixels.count, [CODES] = 8 * (classes + 1), [PLACES] = 4 * bands,
        [EDGES] = a[EDGES].len, [CENTRE] = 4 * bands, [SCALE] = 4 * bands,
        [PANELS] = 4 * classes * stairs->class_step, [BIASES] = 4 * classes, [HINTS] = 4 * classes,
        [SLACK] = 4 * classes, [CUTOFFS] = 4 * classes, [MEANS] = 8 * classes * bands,
        [FACTORS] = 8 * (bands * bands + (classes - 1) * rule->factor_step),
        [EXACT_BIASES] = 8 * classes,
    };
    for (int i = 0; i < PIXELS; i++)
        if (a[i].len != sizes[i]) return 0;
    for (int j = 0; j < bands; j++)
        if (stairs->places[j] < 0 || stairs->places[j] >= bands) return 0;
    for (int k = 0; k < classes; k++)
        stairs->most_slack = fmaxf(stairs->most_slack, stairs->slack[k]);
    return classes > 0 && job->chunk > 0;
}

/* Runs a job whose arrays are `sound`, and returns the work that it took. */
static PyObject *finish(Job *job, int sound, int lanes, int threads) {
    Task task = {build_for(lanes), job};
    if (!task.classify)
        return PyErr_Format(PyExc_ValueError, "This CPU has no kernel of %d lanes.", lanes);
    if (!sound)
        return PyErr_Format(PyExc_ValueError, "The kernel's arrays do not fit one another.");
    Py_BEGIN_ALLOW_THREADS
    run(task, threads);
    Py_END_ALLOW_THREADS
    if (job->done < job->pixels.count) return PyErr_NoMemory();
    return Py_BuildValue("LL", (long long)job->products, (long long)job->redone);
}

static PyObject *classify(PyObject *module, PyObject *args) {
    Job job = {0};
    Py_buffer a[ARRAYS] = {0};
    PyObject *pixels, *result = NULL;
    int lanes, threads;
    if (!PyArg_ParseTuple(args, "Ow*iiiy*y*y*y*y*y*y*y*y*y*y*y*y*fpdp", &pixels, &a[LABELS], &lanes,
                          &threads, &job.chunk, &a[CODES], &a[PLACES], &a[EDGES], &a[CENTRE],
                          &a[SCALE], &a[PANELS], &a[BIASES], &a[HINTS], &a[SLACK], &a[CUTOFFS],
                          &a[MEANS], &a[FACTORS], &a[EXACT_BIASES], &job.stairs.growth,
                          &job.rule.triangular, &job.rule.reject, &job.prune))
        return NULL;
    if (PyObject_GetBuffer(pixels, &a[PIXELS], PyBUF_RECORDS_RO) == 0)
        result = finish(&job, build_for(lanes) && assemble(&job, a, lanes), lanes, threads);
    for (int i = 0; i < ARRAYS; i++) PyBuffer_Release(&a[i]);
    return result;
}

/* Points a projection at the arrays. Returns whether their sizes agree. */
static int assemble_projection(Job *job, const Py_buffer *a) {
    if (!describe(&a[PIXELS], 2, &job->pixels) || job->chunk < 1 || job->chunk % ANY_GROUP)
        return 0;
    ptrdiff_t bands = a[PIXELS].shape[1], rows = bands ? a[PANELS].len / 4 / bands : 0;
    ptrdiff_t step = (job->pixels.count + job->chunk - 1) / job->chunk * job->chunk;
    job->bands = (int)bands, job->classes = 1;
    job->stairs =
        (Staircase){.places = a[PLACES].buf, .centre = a[CENTRE].buf, .scale = a[SCALE].buf};
    job->projection = (Projection){a[PANELS].buf, a[LABELS].buf, (int)rows, step};
    if (a[PLACES].len != 4 * bands || a[CENTRE].len != 4 * bands || a[SCALE].len != 4 * bands)
        return 0;
    for (int j = 0; j < bands; j++)
        if (job->stairs.places[j] != j) return 0;
    if (rows < 1 || a[PANELS].len != 4 * rows * bands) return 0;
    if (!a[TERMS].obj) return a[LABELS].len == 4 * rows * step;

    ptrdiff_t classes = a[BIASES].len / 4, problems = classes ? a[SIDES].len / classes : 0;
    job->classes = (int)classes, job->labels = a[LABELS].buf, job->projection.out = NULL;
    job->gates = (Gates){a[TERMS].buf, a[BIASES].buf, a[SIDES].buf, (int)problems};
    return problems > 0 && a[TERMS].len == 16 * rows && a[LABELS].len == 8 * job->pixels.count;
}

static PyObject *project(PyObject *module, PyObject *args) {
    Job job = {0};
    Py_buffer a[ARRAYS] = {0};
    PyObject *pixels, *result = NULL;
    int lanes, threads;
    if (!PyArg_ParseTuple(args, "Ow*iiiy*y*y*y*|y*y*y*", &pixels, &a[LABELS], &lanes, &threads,
                          &job.chunk, &a[PLACES], &a[CENTRE], &a[SCALE], &a[PANELS], &a[TERMS],
                          &a[SIDES], &a[BIASES]))
        return NULL;
    if (PyObject_GetBuffer(pixels, &a[PIXELS], PyBUF_RECORDS_RO) == 0)
        result = finish(&job, assemble_projection(&job, a), lanes, threads);
    for (int i = 0; i < ARRAYS; i++) PyBuffer_Release(&a[i]);
    return result;
}

/* Points a job at an image and its way to the axes. Returns whether their sizes agree. */
static int assemble_axes(Job *job, const Py_buffer *a) {
    Image *m = &job->image;
    if (!describe(&a[PIXELS], 3, &job->pixels)) return 0;
    m->height = a[PIXELS].shape[0], m->width = a[PIXELS].shape[1];
    m->row_bytes = a[PIXELS].strides[0], m->col_bytes = a[PIXELS].strides[1];
    const ptrdiff_t count = job->pixels.count = m->height * m->width, bands = a[PIXELS].shape[2];
    const ptrdiff_t kept = a[MEANS].len / 4;
    if (count < 1 || kept < 1 || kept > bands || m->block_rows < 1 || m->block_cols < 1) return 0;
    job->bands = (int)bands;
    job->stairs =
        (Staircase){.places = a[PLACES].buf, .centre = a[CENTRE].buf, .scale = a[SCALE].buf};
    m->kept = (int)kept, m->axes = (int)(a[PANELS].len / 4 / kept);
    m->guide = (int)(a[EDGES].len / 4);
    m->means = a[MEANS].buf, m->directions = a[PANELS].buf, m->edges = a[EDGES].buf;
    if (a[PLACES].len != 4 * bands || a[CENTRE].len != 4 * bands || a[SCALE].len != 4 * bands)
        return 0;
    for (int j = 0; j < bands; j++)
        if (job->stairs.places[j] < 0 || job->stairs.places[j] > kept) return 0;
    return m->block_cols <= MAX_STRIP && m->axes > 0 && m->guide <= m->axes;
}

/* And then at a network. */
static int assemble_image(Job *job, const Py_buffer *a) {
    Image *m = &job->image;
    if (!assemble_axes(job, a) || m->smoothing < 0 || m->smoothing > MOST_LEVELS) return 0;
    if (m->levels < 1 || m->levels >> (MOST_LEVELS + 1) || !(m->levels & 1)) return 0;
    const ptrdiff_t count = job->pixels.count, inputs = a[MIDDLE].len / 4;
    const ptrdiff_t hidden = a[FIRST].len / 4 / (inputs + 1);
    const ptrdiff_t classes = a[SECOND].len / 4 / (inputs + 1 + hidden);
    job->classes = (int)classes, job->labels = a[LABELS].buf;
    m->inputs = (int)inputs, m->hidden = (int)hidden;
    m->depth = 31 - __builtin_clz((unsigned)m->levels);
    m->centre = a[MIDDLE].buf, m->radial = a[RADIAL].buf;
    m->first = a[FIRST].buf, m->second = a[SECOND].buf;
    m->scores = a[SCORES].len ? a[SCORES].buf : NULL;
    if (inputs != m->axes * __builtin_popcount((unsigned)m->levels)) return 0;
    return classes > 0 && a[RADIAL].len == 4 * inputs && a[LABELS].len == 8 * count &&
           (!m->scores || a[SCORES].len == 4 * count * classes);
}

/* Or at landmarks. The distances of a row wait in the place of one class's posteriors. */
static int assemble_landmarks(Job *job, const Py_buffer *a) {
    Image *m = &job->image;
    if (!assemble_axes(job, a) || m->depth < 0 || m->depth > MOST_LEVELS) return 0;
    job->classes = 1, m->inputs = m->axes, m->hidden = (int)(a[FIRST].len / 4 / (m->axes + 1));
    m->first = a[FIRST].buf, m->squares = a[SCORES].buf;
    return m->hidden > 0 && a[SCORES].len == 4 * job->pixels.count;
}

static PyObject *map_image(PyObject *module, PyObject *args) {
    Job job = {0};
    Image *m = &job.image;
    Py_buffer a[ARRAYS] = {0};
    PyObject *pixels, *result = NULL;
    int lanes, threads;
    if (!PyArg_ParseTuple(args, "Ow*w*iinniiffy*y*y*y*y*y*y*y*y*y*", &pixels, &a[LABELS],
                          &a[SCORES], &lanes, &threads, &m->block_rows, &m->block_cols, &m->levels,
                          &m->smoothing, &m->floor, &m->sharpness, &a[PLACES], &a[CENTRE],
                          &a[SCALE], &a[MEANS], &a[PANELS], &a[EDGES], &a[MIDDLE], &a[RADIAL],
                          &a[FIRST], &a[SECOND]))
        return NULL;
    if (PyObject_GetBuffer(pixels, &a[PIXELS], PyBUF_RECORDS_RO) == 0)
        result = finish(&job, assemble_image(&job, a), lanes, threads);
    for (int i = 0; i < ARRAYS; i++) PyBuffer_Release(&a[i]);
    return result;
}

static PyObject *nearest_landmarks(PyObject *module, PyObject *args) {
    Job job = {0};
    Image *m = &job.image;
    Py_buffer a[ARRAYS] = {0};
    PyObject *pixels, *result = NULL;
    int lanes, threads;
    if (!PyArg_ParseTuple(args, "Ow*iinniy*y*y*y*y*y*y*", &pixels, &a[SCORES], &lanes, &threads,
                          &m->block_rows, &m->block_cols, &m->depth, &a[PLACES], &a[CENTRE],
                          &a[SCALE], &a[MEANS], &a[PANELS], &a[EDGES], &a[FIRST]))
        return NULL;
    if (PyObject_GetBuffer(pixels, &a[PIXELS], PyBUF_RECORDS_RO) == 0)
        result = finish(&job, assemble_landmarks(&job, a), lanes, threads);
    for (int i = 0; i < ARRAYS; i++) PyBuffer_Release(&a[i]);
    return result;
}

static PyObject *supports(PyObject *module, PyObject *args) {
    int lanes;
    return PyArg_ParseTuple(args, "i", &lanes) ? PyBool_FromLong(build_for(lanes) != NULL) : NULL;
}

static PyObject *digest(PyObject *module, PyObject *unused) { return PyLong_FromLongLong(DIGEST); }

static PyMethodDef methods[] = {
    {"classify", classify, METH_VARARGS, "Label pixels, and return the work that it took."},
    {"project", project, METH_VARARGS, "Project centred pixels, and perhaps label them by gates."},
    {"map_image", map_image, METH_VARARGS, "Take an image through all of the default model."},
    {"nearest_landmarks", nearest_landmarks, METH_VARARGS, "Measure the distances of novelty."},
    {"supports", supports, METH_VARARGS, "Whether this CPU runs the build of so many lanes."},
    {"digest", digest, METH_NOARGS, "The CRC-32 of the sources that this was built from."},
    {0},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = methods};

PyMODINIT_FUNC PyInit__kernel(void) { return PyModuleDef_Init(&definition); }
