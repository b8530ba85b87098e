/* From scores to labels: in float32 if the margin exceeds the rounding bound, else in float64. */

#define TAME 1e15f /* a bound below this means that nothing has overflowed */

typedef double dvec __attribute__((vector_size(4 * LANES), aligned(8), may_alias));

/* Returns Q of class k at a pixel, by the literal rule. */
static double exact_distance(const Job *job, int k, const double *pixel, double *gap) {
    const int bands = job->bands, lanes = LANES / 2;
    const double *mean = job->rule.means + (ptrdiff_t)k * bands;
    const double *row = job->rule.factors + k * job->rule.factor_step;
    double distance = 0;
    for (int j = 0; j < bands; j++) gap[j] = pixel[j] - mean[j];
    for (int i = 0; i < bands; i++, row += bands) {
        int end = job->rule.triangular ? whole(i + 1, 4 * lanes) : bands, j = 0;
        end = end < bands ? end : bands;
        dvec sums[4] = {0};
        for (; j + 4 * lanes <= end; j += 4 * lanes)
            UNROLLED for (int v = 0; v < 4; v++)
                sums[v] += ((dvec *)(row + j))[v] * ((dvec *)(gap + j))[v];
        dvec sum = sums[0] + sums[1] + (sums[2] + sums[3]);
        for (; j + lanes <= end; j += lanes) sum += *(dvec *)(row + j) * *(dvec *)(gap + j);
        double z = 0;
        for (; j < end; j++) z += row[j] * gap[j];
        UNROLLED for (int l = 0; l < lanes; l++) z += sum[l];
        distance += z * z;
    }
    return distance;
}

/* Labels the waiting pixels. It goes class by class, to fetch each factor from memory only once. */
static void redo(const Job *job, Scratch *s) {
    double least[DOUBTS];
    for (int i = 0; i < s->waiting; i++) least[i] = INFINITY;
    for (int k = 0; k < job->classes; k++)
        for (; s->contenders[k]; s->contenders[k] &= s->contenders[k] - 1) {
            int i = __builtin_ctzll(s->contenders[k]);
            double distance = exact_distance(job, k, s->doubtful + i * s->row_step, s->gap);
            double score = distance + job->rule.biases[k];
            if (!(score < least[i] || isnan(score))) continue;
            least[i] = isnan(score) ? -INFINITY : score; /* a NaN ends the contest */
            job->labels[s->doubts[i]] = job->codes[distance <= job->rule.reject ? k : job->classes];
        }
    s->redone += s->waiting;
    s->waiting = 0;
}

/* Tries pixel `index`, column n of the scores, with each class's own bound, or else queues it. */
static void settle(const Job *job, ptrdiff_t index, int n, int leader, Scratch *s) {
    const Staircase *stairs = &job->stairs;
    const float *scores = s->scores + n, radius = s->radius[n], growth = stairs->growth;
    const float best = sqrtf(scores[leader * s->score_step]);
    const float error = stairs->slack[leader] * radius;
    const int tame = best + stairs->most_slack * radius < TAME;
    const uint64_t bit = 1ull << s->waiting;
    job->labels[index] = job->codes[job->classes];
    if (!tame && !load_exact(job, index, s->gap)) return;

    int contenders = 0;
    for (int k = 0; k < job->classes; k++) {
        float reach = (best + error + stairs->slack[k] * radius) * growth;
        if (tame && scores[k * s->score_step] > reach * reach) continue;
        s->contenders[k] |= bit;
        contenders++;
    }
    int accepted = (best + error) * growth < stairs->cutoffs[leader];
    int rejected = best > (stairs->cutoffs[leader] + error) * growth;
    if (tame && contenders == 1 && (accepted || rejected)) {
        s->contenders[leader] &= ~bit;
        if (accepted) job->labels[index] = job->codes[leader];
        return;
    }
    load_exact(job, index, s->doubtful + s->waiting * s->row_step);
    s->doubts[s->waiting++] = index;
    if (s->waiting == DOUBTS) redo(job, s);
}

/* Floats that are not negative sort as integers. A key holds the class in its lowest bits, so one
 * integer minimum finds the best score and whose it is. `growth` allows for the lost bits. */
INLINE int class_bits(int classes) { return (int)(~0u >> __builtin_clz((classes - 1) | 1)); }

INLINE ivec key(vec score, int k, int low) { return ((ivec)score & (INT32_MAX ^ low)) | k; }

/* Guesses a group's winners from their first panel alone. */
static void pick_favourites(const Job *job, int n, Scratch *s) {
    const int low = class_bits(job->classes);
    ivec best[VECTORS];
    UNROLLED for (int v = 0; v < VECTORS; v++) best[v] = (ivec){0} + INT32_MAX;
    for (int k = 0; k < job->classes; k++) {
        const vec *scores = (vec *)(s->scores + k * s->score_step + n);
        UNROLLED for (int v = 0; v < VECTORS; v++)
            best[v] = lesser(best[v], key(scores[v] + job->stairs.hints[k], k, low));
    }
    UNROLLED for (int v = 0; v < VECTORS; v++) ((ivec *)(s->favourite + n))[v] = best[v] & low;
}

/* Labels `count` pixels from `first` on, whose scores start at column n. */
static void label_group(const Job *job, ptrdiff_t first, int count, int n, Scratch *s) {
    const Staircase *stairs = &job->stairs;
    const int low = class_bits(job->classes);
    ivec best[VECTORS], second[VECTORS];
    UNROLLED for (int v = 0; v < VECTORS; v++) {
        best[v] = (ivec){0} + INT32_MAX;
        second[v] = (ivec)splat(INFINITY);
    }
    for (int k = 0; k < job->classes; k++) {
        const vec *scores = (vec *)(s->scores + k * s->score_step + n);
        UNROLLED for (int v = 0; v < VECTORS; v++) {
            ivec next = key(scores[v], k, low);
            second[v] = lesser(second[v], greater(best[v], next));
            best[v] = lesser(best[v], next);
        }
    }
    int32_t leaders[GROUP];
    uint64_t sure = 0;
    UNROLLED for (int v = 0; v < VECTORS; v++) {
        ((ivec *)leaders)[v] = best[v] & low;
        vec error = stairs->most_slack * ((vec *)(s->radius + n))[v];
        vec reach = (root((vec)best[v]) + 2 * error) * stairs->growth, cutoff = splat(TAME);
        ivec clear = (reach < cutoff) & (reach * reach < (vec)second[v]);
        if (job->rule.reject < INFINITY) {
            for (int l = 0; l < LANES; l++) cutoff[l] = stairs->cutoffs[leaders[v * LANES + l]];
            clear &= reach < cutoff;
        }
        sure |= (uint64_t)bits(clear) << v * LANES;
    }
    const int64_t *codes = job->codes;
    int64_t *labels = job->labels + first;
    INDEPENDENT for (int i = 0; i < count; i++) labels[i] = codes[leaders[i]];
    for (uint64_t unsure = ~sure & ~0ull >> (64 - count); unsure; unsure &= unsure - 1) {
        int i = __builtin_ctzll(unsure);
        settle(job, first + i, n + i, leaders[i], s);
    }
}
