// The packets' Python extension. Each class takes the arguments of its twin in python/urglq/packets.
// The GIL is released for all but ordering a batch from Python, which takes less time than handing the GIL over.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cstring>

#include "pairing.h"
#include "sequencer.h"
#ifdef URGLQ_HAS_SOCKETS
#include "pump.h"
#endif

namespace py = pybind11;
using namespace urglq::packets;

namespace {

void require(bool holds, const char* text) {
    if (!holds) throw py::value_error(text);
}

// Something of Python's, which may be let go of without the GIL.
template <typename Thing>
std::shared_ptr<Thing> held(Thing thing) {
    return {new Thing(std::move(thing)), [](Thing* owned) {
                const py::gil_scoped_acquire acquired;
                delete owned;
            }};
}

Rows as_rows(const py::buffer& array) {
    const auto view = held(array.request());
    require(view->ndim == 2 && view->itemsize == 1 && view->strides[0] >= 0 &&
                (view->strides[1] == 1 || view->shape[1] < 2),
            "payloads must be rows of bytes");
    return {view, static_cast<const std::uint8_t*>(view->ptr), static_cast<std::size_t>(view->shape[0]),
            static_cast<std::size_t>(view->shape[1]), static_cast<std::size_t>(view->strides[0])};
}

Context as_context(const py::object& context) { return {held(context), context.ptr()}; }

std::vector<std::uint64_t> as_numbers(const py::buffer& array, std::size_t count) {
    const py::buffer_info view = array.request();
    require(view.ndim == 1 && view.itemsize == 8 && static_cast<std::size_t>(view.size) == count,
            "each packet needs one 64-bit number");
    std::vector<std::uint64_t> numbers(count);
    for (py::ssize_t index = 0; index < view.size; ++index)
        std::memcpy(&numbers[index], static_cast<const char*>(view.ptr) + index * view.strides[0], 8);
    return numbers;
}

std::shared_ptr<Batch> as_batch(const py::buffer& payloads, std::size_t size, const py::object& context) {
    const auto batch = std::make_shared<Batch>(Batch{{}, as_rows(payloads), 1, size, as_context(context)});
    require(size && size < 1 << 28 && batch->payloads.width <= size, "size must be at least the payloads' length");
    return batch;
}

Payload as_payload(const py::object& payload) {
    return {payload.attr("channels").cast<std::size_t>(), payload.attr("sample_type").cast<std::string>(),
            payload.attr("planar").cast<bool>()};
}

struct BoundAssembler : Assembler {
    BoundAssembler(const py::object& payload, py::object note)
        : Assembler(as_payload(payload)), note(std::move(note)) {}

    void report() {
        const Tally news = std::exchange(tally, {});
        for (int event = 0; event < event_kinds; ++event)
            if (const auto [count, detail] = news.entries[event]; count) note(event_names[event], count, detail);
    }

    // Runs `fill(streams, reading)` without the GIL, and gives what Assembler.read gives.
    template <typename Fill>
    py::tuple read_into(const std::vector<py::buffer>& outputs, std::size_t room, Fill fill) {
        require(outputs.size() == channels(), "each channel needs an output");
        std::vector<py::buffer_info> views;
        std::vector<float*> streams;
        for (const py::buffer& output : outputs) {
            const py::buffer_info& view = views.emplace_back(output.request(true));
            require(view.ndim == 1 && view.format == "Zf" && (view.strides[0] == 8 || view.size < 2) &&
                        static_cast<std::size_t>(view.size) >= room,
                    "an output must be contiguous complex64, with room for the samples");
            streams.push_back(static_cast<float*>(view.ptr));
        }
        Reading reading;
        {
            const py::gil_scoped_release released;
            fill(streams.data(), reading);
        }
        report();
        py::list marks;
        for (const Mark& mark : reading.marks) {
            const py::handle context(static_cast<PyObject*>(mark.context.identity));
            marks.append(py::make_tuple(mark.index, mark.restart, context, mark.stamp));
        }
        return py::make_tuple(reading.count, reading.gaps, marks);
    }

    py::object note;
};

struct BoundSequencer : Sequencer {
    BoundSequencer(std::uint64_t mask, double slack, double max_gap, BoundAssembler& assembler)
        : Sequencer(mask, slack, max_gap, assembler), assembler(assembler) {}
    BoundAssembler& assembler;
};

void bind_assembler(py::module_& module) {
    py::class_<BoundAssembler>(module, "Assembler", py::module_local())
        .def(py::init<const py::object&, py::object>())
        .def_property_readonly("available", [](const BoundAssembler& self) { return self.available(); })
        .def("begin", [](BoundAssembler& self, const py::object& payload) { self.begin(as_payload(payload)); })
        .def("append",
             [](BoundAssembler& self, const py::buffer& payloads, std::size_t size, const py::object& context) {
                 const auto batch = as_batch(payloads, size, context);
                 batch->stamps = {0};
                 if (batch->payloads.count) self.add({batch, 0, batch->payloads.count, {}}, 0);
                 self.report();
             })
        .def("read", [](BoundAssembler& self, const std::vector<py::buffer>& outputs, std::size_t room) {
            return self.read_into(outputs, room,
                                  [&](float* const* streams, Reading& reading) { self.read(streams, room, reading); });
        });
}

void bind_sequencer(py::module_& module) {
    py::class_<BoundSequencer>(module, "Sequencer", py::module_local())
        .def(py::init([](const py::int_& modulus, double slack, double max_gap, BoundAssembler& assembler) {
                 const auto mask = (modulus - py::int_(1)).cast<std::uint64_t>();
                 require(mask && !(mask & (mask + 1)), "modulus must be a power of two");
                 require(slack >= 0 && max_gap >= 0 && max_gap <= 0x1p48, "slack or max_gap is out of range");
                 return std::make_unique<BoundSequencer>(mask, slack, max_gap, assembler);
             }),
             py::keep_alive<1, 5>())
        .def("push",
             [](BoundSequencer& self, const py::buffer& stamps, const py::buffer& payloads, double step,
                std::size_t size, const py::object& context) {
                 require(step > 0 && step < 0x1p90, "step is out of range");
                 const auto batch = as_batch(payloads, size, context);
                 batch->stamps = as_numbers(stamps, batch->payloads.count);
                 batch->step = step;
                 self.push(batch);
                 self.assembler.report();
             })
        .def("flush", [](BoundSequencer& self, bool final) {
            self.flush(final);
            self.assembler.report();
        });
}

void bind_pairing(py::module_& module) {
    py::class_<Pairing>(module, "Pairing", py::module_local())
        .def(py::init([](std::size_t streams) {
            require(streams >= 1 && streams <= 64, "streams must be from 1 to 64");
            return std::make_unique<Pairing>(streams);
        }))
        .def("join",
             [](Pairing& self, const py::buffer& keys, const py::buffer& streams, const py::buffer& payloads) {
                 const Rows rows = as_rows(payloads);
                 const auto numbers = as_numbers(keys, rows.count), indices = as_numbers(streams, rows.count);
                 require(rows.width, "payloads must not be empty");
                 for (const auto index : indices) require(index < self.streams(), "a stream is out of range");
                 const py::gil_scoped_release released;
                 const auto joined = std::make_shared<Pairing::Joined>(self.join(numbers, indices, rows));
                 const std::size_t count = joined->keys.size(), width = self.streams() * rows.width;
                 return std::pair(Rows{joined, reinterpret_cast<const std::uint8_t*>(joined->keys.data()), count, 8, 8},
                                  Rows{joined, joined->rows.data(), count, width, width});
             })
        .def("expire", [](Pairing& self, std::uint64_t keep) {
            self.expire(keep);
            const auto dropped = std::exchange(self.dropped, {});
            return py::make_tuple(dropped.duplicates, dropped.packets, dropped.absent);
        });
}

#ifdef URGLQ_HAS_SOCKETS
void bind_pump(py::module_& module) {
    py::class_<Pump>(module, "Pump", py::module_local())
        .def(py::init([](Inbox& inbox, BoundSequencer& sequencer, const py::object& fields, std::size_t size,
                         const py::object& context) {
                 const auto number = [&](const char* name) { return fields.attr(name).cast<std::uint32_t>(); };
                 const Header header{number("size"), number("counter_offset"), number("counter_size"),
                                     fields.attr("counter_order").cast<std::string>() == "big",
                                     fields.attr("counter_step").cast<double>()};
                 require(header.counter_offset + header.counter_size <= header.size && header.counter_step >= 1 &&
                             size && size < 1 << 28,
                         "the header or the size is out of range");
                 return Pump{inbox, sequencer, sequencer.assembler, header, size, as_context(context)};
             }),
             py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
        .def("run", [](Pump& self, const std::vector<py::buffer>& outputs, std::size_t room) {
            std::size_t packets = 0;
            const py::tuple reading = static_cast<BoundAssembler&>(self.assembler)
                                          .read_into(outputs, room, [&](float* const* streams, Reading& reading) {
                                              packets = self.run(streams, room, reading);
                                          });
            return py::make_tuple(packets, reading);
        });
}

void bind_inbox(py::module_& module) {
    using Seconds = Inbox::Seconds;
    py::class_<Inbox>(module, "Inbox", py::module_local())
        .def(py::init(
            [](std::size_t queue_bytes, std::size_t turn_bytes, std::size_t turn_packets, double turn, double poll) {
                return std::make_unique<Inbox>(
                    Inbox::Limits{queue_bytes, turn_bytes, turn_packets, Seconds(turn), Seconds(poll)});
            }))
        .def("start", [](Inbox& self, const std::vector<int>& sockets, double gather,
                         double patience) { self.start(sockets, Seconds(gather), Seconds(patience)); })
        .def("stop", &Inbox::stop, py::call_guard<py::gil_scoped_release>())
        .def("overflowed", &Inbox::overflowed)
        .def("take", [](Inbox& self) {
            Inbox::Turn turn;
            {
                const py::gil_scoped_release released;
                turn = self.take();
            }
            py::list arrivals;
            for (Inbox::Arrival& arrival : turn.arrivals)
                arrivals.append(py::make_tuple(arrival.socket, std::move(arrival.packets)));
            return py::make_tuple(arrivals, turn.more, turn.silence, turn.error);
        });
}
#endif

}  // namespace

PYBIND11_MODULE(_native_packets, module) {
    py::class_<Rows>(module, "Rows", py::buffer_protocol(), py::module_local()).def_buffer([](const Rows& rows) {
        static std::uint8_t nothing;
        std::uint8_t* data = rows.data ? const_cast<std::uint8_t*>(rows.data) : &nothing;
        return py::buffer_info(data, {rows.count, rows.width}, {rows.stride, std::size_t{1}}, true);
    });
    bind_assembler(module);
    bind_sequencer(module);
    bind_pairing(module);
#ifdef URGLQ_HAS_SOCKETS
    bind_inbox(module);
    bind_pump(module);
#endif
}
