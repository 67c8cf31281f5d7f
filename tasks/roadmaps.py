"""The earlier name of `designs`."""

from greenlane.tasks.designs import change_of_design as change_of_design
