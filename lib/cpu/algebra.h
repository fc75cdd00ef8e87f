// Dense algebra for matrices of a few dozen rows at most.
// Eigen's own products and factorisations are blocked for large ones: here they are slower, and slow to compile.
#pragma once

#include <Eigen/Core>
#include <Eigen/Eigenvalues>
#include <complex>
#include <cstring>

namespace urglq::URGLQ_PATH {

using Complex = std::complex<double>;
using Matrix = Eigen::MatrixXcd;
using Vector = Eigen::VectorXcd;
using Reals = Eigen::ArrayXd;
using Eigen::Index;

// Registers of one complex number, and of two.
using One = double __attribute__((vector_size(16)));
inline One times_j(One value) { return One{value[1], value[0]} * One{-1, 1}; }
#ifdef __AVX__
using Two = double __attribute__((vector_size(32)));
inline Two times_j(Two value) { return Two{value[1], value[0], value[3], value[2]} * Two{-1, 1, -1, 1}; }
using Widest = Two;
#else
using Widest = One;
#endif

template <typename Register>
inline Register loaded(const Complex* from) {
    Register value;
    std::memcpy(&value, static_cast<const void*>(from), sizeof value);
    return value;
}

// Stores what `work` makes of each position and an empty register, with the widest registers that fit.
template <typename Work>
inline void fill(Complex* out, Index size, Work work) {
    auto store = [&](Index at, auto value) { std::memcpy(static_cast<void*>(out + at), &value, sizeof value); };
    Index at = 0;
#ifdef __AVX__
    for (; at + 2 <= size; at += 2) store(at, work(at, Two{}));
#endif
    for (; at < size; ++at) store(at, work(at, One{}));
}

inline void subtract_multiple(Complex* from, Complex factor, const Complex* values, Index size) {
    fill(from, size, [=](Index at, auto value) {
        value = loaded<decltype(value)>(values + at);
        return loaded<decltype(value)>(from + at) - value * factor.real() - times_j(value) * factor.imag();
    });
}

// `width` registers of sum_columns(), side by side to hide the latency of a multiply-add.
template <typename Register, int width>
inline void sum_rows(Complex* out, const Complex* columns, Index stride, const Complex* factors, Index count) {
    constexpr Index step = sizeof(Register) / sizeof(Complex);
    Register by_real[width] = {}, by_imag[width] = {};
    for (Index k = 0; k < count; ++k, columns += stride) {
#pragma GCC unroll 4
        for (int n = 0; n < width; ++n) {
            const Register value = loaded<Register>(columns + n * step);
            by_real[n] += value * factors[k].real();
            by_imag[n] += value * factors[k].imag();
        }
    }
#pragma GCC unroll 4
    for (int n = 0; n < width; ++n) {
        const Register sum = by_real[n] + times_j(by_imag[n]);
        std::memcpy(static_cast<void*>(out + n * step), &sum, sizeof sum);
    }
}

// out = the sum of factors[k] times column k. The columns lie `stride` apart.
inline void sum_columns(Complex* out, const Complex* columns, Index rows, Index stride, const Complex* factors,
                        Index count) {
    constexpr Index step = sizeof(Widest) / sizeof(Complex);
    Index at = 0;
    for (; at + 4 * step <= rows; at += 4 * step) sum_rows<Widest, 4>(out + at, columns + at, stride, factors, count);
    if (at + 2 * step <= rows) sum_rows<Widest, 2>(out + at, columns + at, stride, factors, count), at += 2 * step;
    if (at + step <= rows) sum_rows<Widest, 1>(out + at, columns + at, stride, factors, count), at += step;
    if (at < rows) sum_rows<One, 1>(out + at, columns + at, stride, factors, count);
}

inline Vector times_vector(const Matrix& left, const Complex* right) {
    Vector result(left.rows());
    sum_columns(result.data(), left.data(), left.rows(), left.rows(), right, left.cols());
    return result;
}

inline Vector times(const Matrix& left, const Vector& right) { return times_vector(left, right.data()); }

// left^H right
inline Vector adjoint_times(const Matrix& left, const Vector& right) {
    Vector result(left.cols());
    for (Index k = 0; k < left.cols(); ++k) result[k] = left.col(k).dot(right);
    return result;
}

inline Reals column_powers(const Matrix& matrix) { return matrix.colwise().squaredNorm().transpose(); }

// Adds factor * v v^H.
inline void add_outer(Matrix& matrix, const Vector& vector, double factor) {
    for (Index k = 0; k < vector.size(); ++k)
        subtract_multiple(&matrix(0, k), -factor * std::conj(vector[k]), vector.data(), vector.size());
}

inline Matrix product(const Matrix& left, const Matrix& right) {
    Matrix result(left.rows(), right.cols());
    for (Index k = 0; k < right.cols(); ++k)
        sum_columns(result.col(k).data(), left.data(), left.rows(), left.rows(), right.col(k).data(), left.cols());
    return result;
}

// Of two matrices whose product is known to be Hermitian, in half the time.
inline Matrix hermitian_product(const Matrix& left, const Matrix& right) {
    const Index size = left.rows();
    Matrix result(size, size);
    for (Index k = 0; k < size; ++k) {
        const Index first = k & ~1;  // whole registers
        sum_columns(&result(first, k), left.data() + first, size - first, size, right.col(k).data(), left.cols());
        for (Index m = 0; m < first; ++m) result(m, k) = std::conj(result(k, m));
    }
    return result;
}

inline Matrix adjoint(const Matrix& matrix) { return matrix.adjoint(); }

inline Matrix scaled_columns(Matrix matrix, const Reals& factors) {
    for (Index k = 0; k < matrix.cols(); ++k) matrix.col(k) *= factors[k];
    return matrix;
}

// The inner products of the rows.
inline Matrix correlations_of(const Matrix& rows) { return hermitian_product(rows, adjoint(rows)); }

// system^-1 right, by Gauss-Jordan elimination with row pivoting.
inline Matrix solved(Matrix system, Matrix right) {
    const Index size = system.rows();
    for (Index k = 0; k < size; ++k) {
        Index pivot = k;
        for (Index row = k + 1; row < size; ++row)
            if (std::norm(system(row, k)) > std::norm(system(pivot, k))) pivot = row;
        const Complex scale = std::conj(system(pivot, k)) / std::norm(system(pivot, k));
        system(pivot, k) = system(k, k);
        system(k, k) = 0;
        auto eliminate = [&](Complex* column) {
            const Complex factor = column[pivot] * scale;
            if (pivot != k) column[pivot] = column[k];
            subtract_multiple(column, factor, &system(0, k), size);
            column[k] = factor;
        };
        for (Index column = k + 1; column < size; ++column) eliminate(&system(0, column));
        for (Index column = 0; column < right.cols(); ++column) eliminate(&right(0, column));
    }
    return right;
}

// The lower triangle becomes L of L L^H. False, with the work unfinished, if a pivot is under `least`.
inline bool cholesky(Matrix& matrix, double least) {
    const Index size = matrix.rows();
    Vector row(size), known(size);
    for (Index k = 0; k < size; ++k) {
        for (Index m = 0; m < k; ++m) row[m] = std::conj(matrix(k, m));
        sum_columns(known.data(), &matrix(k, 0), size - k, size, row.data(), k);
        const double pivot = matrix(k, k).real() - known[0].real();
        if (!(pivot >= least)) return false;
        const double scale = 1 / std::sqrt(pivot);
        for (Index m = k; m < size; ++m) matrix(m, k) = (matrix(m, k) - known[m - k]) * scale;
    }
    return true;
}

// Householder reflections make the matrix real and tridiagonal, and Eigen takes it from there.
class HermitianEigen {
public:
    explicit HermitianEigen(Matrix matrix, int options = Eigen::ComputeEigenvectors)
        : reflectors_(std::move(matrix)), factors_(Vector::Zero(reflectors_.rows())) {
        const Index size = reflectors_.rows();
        // Eigen's test of convergence presumes values near 1.
        const double scale = std::max(reflectors_.diagonal().real().maxCoeff(), 1e-300);
        reflectors_ *= 1 / scale;
        Eigen::VectorXd beside(size - 1);
        Vector work(size);
        for (Index k = 0; k + 1 < size; ++k) beside[k] = reflect(k, work);
        tridiagonal_.computeFromTridiagonal(reflectors_.diagonal().real(), beside, options);
        values = tridiagonal_.eigenvalues() * scale;
    }

    // Those of the `count` largest values, in the same order.
    Matrix vectors(Index count) const {
        const Index size = reflectors_.rows();
        Matrix result = tridiagonal_.eigenvectors().rightCols(count).cast<Complex>();
        for (Index k = size - 2; k >= 0; --k) {
            const auto reflector = reflectors_.col(k).tail(size - 1 - k);
            for (Index column = 0; column < count; ++column) {
                auto part = result.col(column).tail(reflector.size());
                subtract_multiple(part.data(), factors_[k] * reflector.dot(part), reflector.data(), part.size());
            }
        }
        return result;
    }

    Reals values;  // ascending

private:
    // Folds column k below the diagonal into one real number, and leaves the reflector in its place.
    double reflect(Index k, Vector& work) {
        const Index size = reflectors_.rows(), rest = size - 1 - k;
        auto reflector = reflectors_.col(k).tail(rest);
        const Complex first = reflector[0];
        const double folded = -std::copysign(reflector.norm(), first.real());
        if (std::abs(folded) < 1e-100) return 0;
        const Complex factor = factors_[k] = (folded - first) / folded;
        reflector *= 1.0 / (first - folded);
        reflector[0] = 1;
        sum_columns(work.data(), &reflectors_(k + 1, k + 1), rest, size, reflector.data(), rest);
        auto update = work.head(rest);
        update *= factor;
        subtract_multiple(update.data(), 0.5 * factor * update.dot(reflector), reflector.data(), rest);
        for (Index column = 0; column < rest; ++column) {
            Complex* values = &reflectors_(k + 1, k + 1 + column);
            subtract_multiple(values, std::conj(update[column]), reflector.data(), rest);
            subtract_multiple(values, std::conj(reflector[column]), update.data(), rest);
        }
        return folded;
    }

    Matrix reflectors_;
    Vector factors_;
    Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> tridiagonal_;
};

}  // namespace urglq::URGLQ_PATH
