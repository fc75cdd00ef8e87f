cmake_minimum_required(VERSION 3.18)
project(urglq_examples LANGUAGES CXX)

find_package(urglq 1 REQUIRED)
foreach(example beamform track)
    add_executable(${example} ${example}.cc)
    target_link_libraries(${example} PRIVATE urglq::kernels)
endforeach()
