// Plane waves, and the look sector. The twin, python/urglq/methods/refined/manifold.py, has the equations.
#pragma once

#include <Eigen/LU>

#include "../model.h"

namespace urglq::URGLQ_PATH::refined {

// A unit vector's parts along the array's axes. Those that the array lacks are zero.
using Direction = Eigen::Vector3d;

inline Direction unit_vector(double azimuth, double elevation) {
    azimuth *= radians_per_degree, elevation *= radians_per_degree;
    return {std::sin(azimuth) * std::cos(elevation), std::cos(azimuth) * std::cos(elevation), std::sin(elevation)};
}

struct Geometry {
    explicit Geometry(const Settings& settings) {
        const bool has_positions = !settings.positions.empty();
        const auto& rows = has_positions ? settings.positions : settings.phase_terms;
        offsets = Vector::Ones(rows.size());
        for (const auto& row : rows) {
            if (has_positions) {
                places.push_back(2 * pi * (Direction(row.data()) - Direction(rows[0].data())));
            } else {
                offsets[places.size()] = std::polar(1.0, row[2]);
                places.emplace_back(row[0], row[1], 0);
            }
        }
        for (const auto& axis : settings.axes) axes.row(dimensions++) = Direction(axis.data());
        for (int axis = 0; axis < 3 && settings.axes.empty(); ++axis) {
            // An axis that only rounding spans is one along which no direction can be found.
            auto differs = [&](const Direction& place) { return std::abs(place[axis] - places[0][axis]) > 1e-6; };
            if (std::any_of(places.begin(), places.end(), differs)) axes(dimensions++, axis) = 1;
        }
        if (settings.axes.empty() && places.size() == 2 && dimensions > 1) {
            axes.setZero(), dimensions = 1;
            axes.row(0) = (places[1] - places[0]).normalized();
        }
        if (!dimensions) axes(dimensions++, 0) = 1;
    }

    Vector steering(const Direction& unit) const {
        Vector response = offsets;
        for (Index m = 0; m < response.size(); ++m) response[m] *= std::polar(1.0, places[m].dot(unit));
        return response;
    }

    std::vector<Direction> places;  // in radians
    Vector offsets;                 // phases that do not depend on the direction
    Eigen::Matrix3d axes = Eigen::Matrix3d::Zero();
    int dimensions = 0;
};

// Directions to search, with their responses as the rows of a matrix.
struct Grid {
    std::vector<Direction> points;
    Matrix responses;
};

class Manifold {
public:
    Manifold(const Geometry& geometry, const Channels& working)
        : channels(working),
          axes(geometry.axes),
          dimensions(geometry.dimensions),
          freedom(std::min(dimensions, 2)),
          offsets_(part_of(geometry.offsets, working)) {
        Direction centre = Direction::Zero(), spread = Direction::Zero();
        for (int m : working) centre += geometry.places[m] / working.size();
        for (int m : working) spread += places.emplace_back(axes * (geometry.places[m] - centre)).cwiseAbs2();
        aperture = spread.maxCoeff();
        step = std::min(pi / POINTS_PER_BEAMWIDTH / std::sqrt(aperture / working.size() + 1e-30), 0.25);
        grid = grid_of(points());
    }

    Vector response(const Direction& direction) const {
        Vector result = offsets_;
        for (Index m = 0; m < result.size(); ++m) result[m] *= std::polar(1.0, places[m].dot(direction));
        return result;
    }

    // The derivative along one axis, of a response with whatever gains it carries.
    Vector slope(Vector response, int axis) const {
        for (Index m = 0; m < response.size(); ++m) response[m] *= Complex(0, places[m][axis]);
        return response;
    }

    // One Gauss-Newton step, of at most a grid step.
    Direction stepped(const Direction& from, Eigen::Matrix3d curvature, const Direction& gradient) const {
        if (dimensions == 3) curvature += 1e3 * curvature.trace() * from * from.transpose();
        const Direction move = curvature.inverse() * gradient;
        return limited(from + move * std::min(1.0, step / (move.norm() + 1e-30)));
    }

    Direction limited(const Direction& to) const {
        return dimensions == 3 ? to.normalized() : Direction(to / std::max(1.0, to.norm() / (1 + step)));
    }

    Grid grid_of(std::vector<Direction> points) const {
        Matrix responses(points.size(), places.size());
        for (Index point = 0; point < responses.rows(); ++point) responses.row(point) = response(points[point]);
        return {std::move(points), std::move(responses)};
    }

    Channels channels;
    Eigen::Matrix3d axes;
    int dimensions, freedom;
    std::vector<Direction> places;
    double aperture, step;
    Grid grid;

private:
    std::vector<Direction> points() const {
        std::vector<Direction> result;
        if (dimensions == 3) {
            const int count = std::min(std::ceil(4 * pi / (step * step)), MOST_POINTS);
            for (int n = 0; n < count; ++n) {
                const double z = (2 * n + 1.0) / count - 1, turn = n * pi * (3 - std::sqrt(5.0));
                result.emplace_back(std::sqrt(1 - z * z) * std::cos(turn), std::sqrt(1 - z * z) * std::sin(turn), z);
            }
            return result;
        }
        const int half = std::min(std::ceil(1 / step), std::floor(std::pow(MOST_POINTS, 1.0 / dimensions) / 2));
        const int rows = dimensions == 2 ? half : 0;
        for (int y = -rows; y <= rows; ++y)
            for (int x = -half; x <= half; ++x)
                if (x * x + y * y <= half * (half + 1)) result.push_back(Direction(x, y, 0) / half);
        return result;
    }

    Vector offsets_;
};

class Sector {
public:
    Sector(const Manifold& manifold, const std::array<double, 2>& look, double half_width) {
        constexpr int rim_points = 64;
        const double width = std::min(SECTOR_SLACK * half_width, 90.0) * radians_per_degree;
        const Direction unit = unit_vector(look[0], look[1]), right = unit_vector(look[0] + 90, 0),
                        up = unit_vector(look[0], look[1] + 90);
        centre = manifold.axes * unit;
        precision_ = 0.5 / std::pow(LOOK_SPREAD * width, 2);
        normal_ = std::sqrt(std::max(1 - centre.squaredNorm(), 0.0));
        cosine_ = std::cos(width), strict_cosine_ = std::cos(half_width * radians_per_degree);
        std::vector<Direction> points{centre};
        for (const Direction& point : manifold.grid.points)
            if (holds(point)) points.push_back(point);
        for (int n = 0; n < rim_points; ++n) {
            const double turn = 2 * pi * n / rim_points;
            rim_.push_back(manifold.axes *
                           (unit * cosine_ + std::sin(width) * (right * std::cos(turn) + up * std::sin(turn))));
            if (n % 8 == 0) points.push_back(rim_.back());
        }
        grid = manifold.grid_of(std::move(points));
    }

    double prior(const Direction& direction) const { return 1 / (1 + precision_ * (direction - centre).squaredNorm()); }

    double pull(const Direction& direction) const { return precision_ * prior(direction); }

    bool holds(const Direction& direction, bool strictly = false) const {
        const double length = direction.squaredNorm();
        return direction.dot(centre) / std::sqrt(std::max(length, 1.0)) +
                   normal_ * std::sqrt(std::max(1 - length, 0.0)) >=
               (strictly ? strict_cosine_ : cosine_);
    }

    // The nearest direction that lies at most `tolerance` outside.
    Direction nearest(const Direction& direction, double tolerance) const {
        if (holds(direction)) return direction;
        const Direction& edge = *std::min_element(rim_.begin(), rim_.end(), [&](const auto& first, const auto& second) {
            return (first - direction).squaredNorm() < (second - direction).squaredNorm();
        });
        const double distance = (direction - edge).norm();
        return distance <= tolerance ? direction : Direction(edge + (direction - edge) * (tolerance / distance));
    }

    Direction centre;
    Grid grid;

private:
    double precision_, normal_, cosine_, strict_cosine_;
    std::vector<Direction> rim_;
};

}  // namespace urglq::URGLQ_PATH::refined
